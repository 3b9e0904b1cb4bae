"""Commands that ask about a whole sweep. SOURCE is a sweep file or a store."""

from collections.abc import Iterable
from typing import Any

import click

import lotsweep as ls
from lotsweep.cli.options import (
    answer_options,
    by_option,
    executor_options,
    front_options,
    list_option,
    read_list,
    scope_options,
    second_order_option,
    storage_options,
    together,
    weights_option,
    where_option,
)
from lotsweep.views.terminal import Screen

_source = together(click.argument("source"), click.argument("variable", required=False))


def read_source(source: Any) -> Any:
    from lotsweep.sweep.any_source import source_of

    return source_of(source, storage_options())


def _given(options: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in options.items() if value is not None}


def _show(grid: Any, result: Any, output: Any, form: str) -> Screen:
    from lotsweep.views.answers import bin_edges, dataset_columns, deliver, for_people
    from lotsweep.views.remarks import show_remarks

    columns = dataset_columns(result)
    bins = [dim for dim in result.dims if bin_edges(result, dim)]  # a person reads their edges
    shown = dataset_columns(for_people(result))
    brief = {n: v for n, v in shown.items() if "quantile_error" not in n and n not in bins}
    exact = [name for name in columns if name in result.dims or "_at_" in name]
    screen = deliver(columns, grid, output, form, brief=brief, exact=exact)
    show_remarks(screen, grid.model, result.attrs)
    return screen


@click.command()
@click.argument("source")
@click.argument("variables", nargs=-1, metavar="[VARIABLE]...")
@by_option
@scope_options
@list_option("--quantiles", metavar="SHARES", help="Such as 5%,50%,95%.")
@list_option("--tails", metavar="SHARES", help="Add the mean of the lowest share, such as 5%.")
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
    asked = names[0] if len(names) == 1 else names or None
    result = ls.summarize(grid := read_source(source), asked, **_given(options))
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
@click.option("--lowest/--highest", default=None, help="Rank from that end.")
@executor_options
@answer_options
def top(source: str, variable: str | None, **options: Any) -> None:
    """List the best points.

    SOURCE is a sweep file or a store. VARIABLE is an output or a formula. The default is
    the objective, within any order limits. The highest come first, unless it is a total cost.

    \b
    lotsweep top sweeps/catalogue.toml -n 1 --by item
    """
    show_top(read_source(source), variable, **options)


def show_top(
    grid: Any, variable: str | None, count: int, output: Any, form: str, **options: Any
) -> None:
    frame = ls.top(grid, variable, count, **_given(options))
    groups = []
    for group in options.get("by") or ():  # a name, or {name: bins}
        groups += [group] if isinstance(group, str) else list(group)
    _show_points(grid, frame, [frame.attrs["output"]], output, form, groups)


def _show_points(
    grid: Any, frame: Any, ranked: list[str], output: Any, form: str, groups: Iterable[str] = ()
) -> None:
    from lotsweep.views.answers import brief_points, deliver, frame_columns, labelled
    from lotsweep.views.remarks import count_notes, find_notes, show_remarks

    columns = labelled(frame_columns(frame), grid)
    brief = {n: columns[n] for n in (*brief_points(frame, grid, ranked[0], groups), *ranked)}
    screen = deliver(columns, grid, output, form, brief=brief, exact=(*grid.axes, *grid.chosen))
    show_remarks(screen, grid.model, frame.attrs | count_notes(find_notes(grid.model, columns)))


@click.command()
@click.argument("source")
@front_options
@scope_options
@executor_options
@answer_options
def pareto(source: str, output: Any, form: str, **options: Any) -> None:
    """List the points that no other beats on every output.

    SOURCE is a sweep file or a store.

    \b
    lotsweep pareto sweeps/demo.toml --maximize profit --minimize order_quantity --output front.csv
    """
    grid = read_source(source)
    frame = ls.pareto(grid, **_given(options))
    _show_points(grid, frame, [*frame.attrs["maximize"], *frame.attrs["minimize"]], output, form)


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
    result = ls.variance_shares(grid := read_source(source), variable, **_given(options))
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
    lotsweep robust-policy sweeps/demo.toml --criterion worst_regret --by gamma
    """
    result = ls.robust_policy(grid := read_source(source), criterion, **_given(options))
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
@list_option("--inputs", metavar="NAMES", help="Limit only these axes or columns.")
@scope_options
@executor_options
@answer_options
def discover(source: str, condition: str, output: Any, form: str, **options: Any) -> None:
    """Find the ranges of the inputs in which a condition holds.

    SOURCE is a sweep file or a store. The table shows some of the boxes, and a file has them all.

    \b
    lotsweep discover sweeps/demo.toml 'profit < 1.19e6'
    """
    from lotsweep.views.answers import box_columns, brief_boxes, deliver
    from lotsweep.views.remarks import show_remarks

    boxes = ls.discover(grid := read_source(source), condition, **options)
    screen = deliver(box_columns(boxes), grid, output, form, brief=brief_boxes(boxes))
    show_remarks(screen, grid.model, boxes.attrs)
    screen.say(boxes.attrs["sentence"])
