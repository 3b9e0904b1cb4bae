"""Commands that ask about a whole sweep. SOURCE is a sweep file or a store."""

import math
from typing import Any

import click

import lotsweep as ls
from lotsweep.cli.options import (
    answer_options,
    by_option,
    executor_options,
    protect_inputs,
    read_list,
    read_pairs,
    scope_options,
    second_order_option,
    take_executor,
    together,
    weights_option,
    where_option,
)
from lotsweep.errors import counted
from lotsweep.views.terminal import Screen

_source = together(click.argument("source"), click.argument("variable", required=False))


def _read(source: Any) -> Any:
    from lotsweep.sweep.any_source import source_of

    return source_of(source)


def _show(grid: Any, result: Any, output: Any, form: str) -> Screen:
    from lotsweep.views.answers import bin_edges, dataset_columns, deliver
    from lotsweep.views.remarks import show_remarks

    columns = dataset_columns(result)
    bins = [dim for dim in result.dims if bin_edges(result, dim)]  # a person reads their edges
    brief = {n: v for n, v in columns.items() if "quantile_error" not in n and n not in bins}
    exact = [name for name in columns if name in result.dims or "_at_" in name]
    screen = deliver(columns, grid, output, form, brief=brief, exact=exact)
    show_remarks(screen, grid.model, result.attrs)
    return screen


def _with_executor(options: dict[str, Any]) -> dict[str, Any]:
    """The options that were given, as a function takes them."""
    executor = take_executor(options)
    return {name: value for name, value in options.items() if value is not None} | executor


@click.command()
@click.argument("source")
@click.argument("variables", nargs=-1, metavar="[VARIABLE]...")
@by_option
@scope_options
@click.option("--quantiles", multiple=True, metavar="SHARES", help="Such as 5%,50%,95%.")
@click.option(
    "--tails", multiple=True, metavar="SHARES", help="Add the mean of the lowest share, such as 5%."
)
@click.option("--extremes", is_flag=True, help="Show where the lowest and highest values lie.")
@click.option(
    "--notes/--no-notes",
    default=None,
    help="Count the answers that need care. Default: where that is quick.",
)
@executor_options
@answer_options
def summarize(
    source: str, variables: tuple[str, ...], output: Any, form: str, **options: Any
) -> None:
    """Count, mean, spread and case shares of outputs.

    SOURCE is a sweep file or a store. Each VARIABLE is an output or a formula. The default is
    profit, within any order limits.

    \b
    lotsweep summarize sweeps/demo.toml --by first_credit_days --quantiles 5%,95%
    lotsweep summarize sweeps/demo.toml profit order_quantity --where 'h > 4' --by best_case
    """
    names = read_list(variables)
    options |= {name: read_list(options[name]) or None for name in ("quantiles", "tails")}
    asked = names[0] if len(names) == 1 else names or None
    result = ls.summarize(grid := _read(source), asked, **_with_executor(options))
    screen = _show(grid, result, output, form)
    # A total has no notes to count.
    if result.attrs.get("notes_skipped") and options["notes"] is None and not options["total"]:
        screen.say("Answers that need care were not counted. --notes counts them.")


@click.command()
@_source
@click.option(
    "-n", "--top", "count", default=10, metavar="N", help="Rows for each group. Default: 10."
)
@by_option
@scope_options
@click.option("--lowest", is_flag=True, help="Rank from the lowest value up.")
@executor_options
@answer_options
def top(source: str, variable: str | None, output: Any, form: str, **options: Any) -> None:
    """List the points with the highest output.

    SOURCE is a sweep file or a store. VARIABLE is an output or a formula. The default is
    profit, within any order limits.

    \b
    lotsweep top sweeps/catalogue.toml -n 1 --by item
    """
    count = options.pop("count")
    _show_top(_read(source), variable, count, output, form, **_with_executor(options))


def _show_top(
    grid: Any, variable: str | None, count: int, output: Any, form: str, **options: Any
) -> None:
    from lotsweep.views.answers import brief_points, deliver, frame_columns, labelled
    from lotsweep.views.remarks import count_notes, find_notes, show_remarks

    frame = ls.top(grid, variable, count, **options)
    columns = labelled(frame_columns(frame), grid)
    groups = []
    for group in options.get("by") or ():  # a name, or {name: bins}
        groups += [group] if isinstance(group, str) else list(group)
    brief = {n: columns[n] for n in brief_points(frame, grid, frame.attrs["output"], groups)}
    screen = deliver(columns, grid, output, form, brief=brief, exact=(*grid.axes, *grid.chosen))
    show_remarks(screen, grid.model, frame.attrs | count_notes(find_notes(grid.model, columns)))


@click.command("variance-shares")
@_source
@second_order_option
@by_option
@scope_options
@executor_options
@answer_options
def variance_shares(
    source: str, variable: str | None, output: Any, form: str, **options: Any
) -> None:
    """Share an output's variance among the axes, exactly.

    SOURCE is a sweep file or a store. VARIABLE is an output or a formula. The default is
    profit, within any order limits.

    \b
    lotsweep variance-shares sweeps/demo.toml order_quantity
    """
    result = ls.variance_shares(grid := _read(source), variable, **_with_executor(options))
    result.attrs.pop("pooled", None)  # every axis has its row
    _show(grid, result, output, form)


@click.command("robust-policy")
@click.argument("source")
@click.option(
    "--criterion",
    type=click.Choice(["mean", "worst_regret", "cvar"]),
    default="mean",
    help="The best mean profit (the default), the smallest worst regret, or the best mean "
    "profit in the worst scenarios.",
)
@click.option("--tail", metavar="SHARE", help="For cvar, the share that is worst, such as 10%.")
@by_option
@where_option
@weights_option
@executor_options
@answer_options
def robust_policy(source: str, criterion: str, output: Any, form: str, **options: Any) -> None:
    """Find the one policy that suits all scenarios best.

    SOURCE is a sweep file or a store.

    \b
    lotsweep robust-policy sweeps/demo.toml --criterion worst_regret --by demand
    """
    result = ls.robust_policy(grid := _read(source), criterion, **_with_executor(options))
    # It would repeat mean_regret, in rows that programs read by position.
    shown = result.drop_vars("value_of_perfect_information", errors="ignore")
    screen = _show(grid, shown, output, form)
    if "value_of_perfect_information" in result:
        screen.say(
            "mean_regret is the value of perfect information: what knowing the scenario "
            "beforehand would gain a year."
        )
    if "tail_mean" in result:
        screen.say(f"tail_mean is the mean profit in the worst {100 * result.attrs['tail']:g}%.")


@click.command()
@click.argument("source")
@click.argument("condition")
@click.option("--inputs", multiple=True, metavar="NAMES", help="Limit only these axes or columns.")
@scope_options
@executor_options
@answer_options
def discover(source: str, condition: str, output: Any, form: str, **options: Any) -> None:
    """Find the ranges of the inputs in which a condition holds.

    SOURCE is a sweep file or a store. The table shows some of the boxes, and a file has them all.

    \b
    lotsweep discover sweeps/demo.toml 'profit < 1e6'
    """
    from lotsweep.views.answers import box_columns, brief_boxes, deliver
    from lotsweep.views.remarks import show_remarks

    executor = take_executor(options)
    options["inputs"] = read_list(options["inputs"]) or None
    boxes = ls.discover(grid := _read(source), condition, **options, **executor)
    screen = deliver(box_columns(boxes), grid, output, form, brief=brief_boxes(boxes))
    show_remarks(screen, grid.model, boxes.attrs)
    screen.say(boxes.attrs["sentence"])


@click.command()
@click.argument("source")
@click.argument("selection", nargs=-1, metavar="[NAME=VALUE | NAME=LOW:HIGH]...")
@where_option
@click.option("--top", type=click.IntRange(min=1), metavar="N", help="Only the N highest rows.")
@click.option(
    "--of", metavar="OUTPUT", help="What --top ranks. Default: profit, within any order limits."
)
@answer_options
def query(source: str, top: int | None, output: Any, form: str, **options: Any) -> None:
    """Select rows by value, range or label.

    SOURCE is a sweep file or a store. A range includes both ends; a list has commas.

    \b
    lotsweep query sweeps/demo.toml h=5 D=5e4 M=10:30 beta=4% gamma=0.97
    lotsweep query demo.zarr --where 'best_case == 3' --output case3.parquet
    """
    from lotsweep.analysis.query import Selection
    from lotsweep.sources.selection import subset
    from lotsweep.views.answers import deliver_rows

    grid = subset(_read(source), read_pairs(options["selection"], "holding_cost=5"))
    if top is None:
        deliver_rows(Selection(grid, options["where"]), output, form)
    else:
        _show_top(grid, options["of"], top, output, form, where=options["where"])


@click.command()
@click.argument("before")
@click.argument("after")
@click.option("--points", is_flag=True, help="A row for each point, in place of the summary.")
@click.option("--where", metavar="CONDITION", help="Only rows such as 'profit_change < 0'.")
@executor_options
@answer_options
def compare(before: str, after: str, output: Any, form: str, **options: Any) -> None:
    """Show the inputs that differ, and how the outputs change.

    BEFORE and AFTER are sweep files or stores. A change is AFTER minus BEFORE, at the points that
    both have.

    \b
    lotsweep compare old.zarr new.toml
    """
    from lotsweep.analysis.query import Selection
    from lotsweep.views.answers import by_case_variables, deliver, deliver_rows

    if output is not None and output.is_file():
        protect_inputs(output, None, before)
        protect_inputs(output, None, after)
    change = ls.compare(before, after)
    grid, screen = _read(change), Screen(form)
    parts = (change.attrs[key] for key in ("changed_inputs", "before", "after"))
    if rows := list(zip(*parts, strict=True)):
        screen.table(["input", "before", "after"], rows, "lll")
    else:
        screen.say("No input is known to differ at the points that both have.")
    screen.say(f"Compared at {counted(math.prod(grid.shape), 'point')}.")
    if options["points"] or options["where"] is not None:
        deliver_rows(Selection(grid, options["where"]), output, form)
        return
    by_case, executor = by_case_variables(grid.model), take_executor(options)
    names = [n for n in map(str, change.data_vars) if n.removesuffix("_change") not in by_case]
    found = [ls.summarize(change, name, **executor) for name in names]
    columns = {key: [each[key].item() for each in found] for key in ("count", "mean", "min", "max")}
    deliver({"output": names, **columns}, change.attrs, output, form)
