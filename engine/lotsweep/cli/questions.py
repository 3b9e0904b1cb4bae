"""Commands that ask about a whole sweep. SOURCE is a sweep file or a store."""

from typing import TYPE_CHECKING, Any

import click

from lotsweep.cli.options import (
    answer_options,
    by_option,
    executor_options,
    read_list,
    scope_options,
    second_order_option,
    take_executor,
    together,
    weights_option,
    where_option,
)

if TYPE_CHECKING:
    from lotsweep.views.terminal import Screen

_source = together(click.argument("source"), click.argument("variable", required=False))


def _show(source: str, result: Any, output: Any, form: str) -> "Screen":
    from lotsweep.views.answers import bin_edges, dataset_columns, deliver, show_remarks

    columns = dataset_columns(result)
    bins = [dim for dim in result.dims if bin_edges(result, dim)]  # a person reads their edges
    brief = {n: v for n, v in columns.items() if "quantile_error" not in n and n not in bins}
    exact = [name for name in columns if name in result.dims or "_at_" in name]
    screen = deliver(columns, output, form, brief=brief, exact=exact, source=source)
    show_remarks(screen, result.attrs)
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
    import lotsweep as ls

    names = read_list(variables)
    options |= {name: read_list(options[name]) or None for name in ("quantiles", "tails")}
    asked = names[0] if len(names) == 1 else names or None
    result = ls.summarize(source, asked, **_with_executor(options))
    screen = _show(source, result, output, form)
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
    show_top(source, variable, count, output, form, **_with_executor(options))


def show_top(
    source: Any, variable: str | None, count: int, output: Any, form: str, **options: Any
) -> None:
    import lotsweep as ls
    from lotsweep.sweep.any_source import source_of
    from lotsweep.views.answers import deliver, frame_columns, labelled, show_remarks
    from lotsweep.views.notes import count_notes, find_notes
    from lotsweep.views.sensitivity import brief_points

    grid = source_of(source)
    frame = ls.top(grid, variable, count, **options)
    columns = labelled(frame_columns(frame), grid)
    groups = []
    for group in options.get("by") or ():  # a name, or {name: bins}
        groups += [group] if isinstance(group, str) else list(group)
    shown = brief_points(frame, grid, frame.attrs["output"], groups)
    brief = {name: columns[name] for name in shown}
    exact = (*grid.axes, *grid.chosen)
    screen = deliver(columns, output, form, brief=brief, exact=exact, source=grid)
    show_remarks(screen, frame.attrs | count_notes(find_notes(columns, grid.answer)))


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
    import lotsweep as ls

    result = ls.variance_shares(source, variable, **_with_executor(options))
    result.attrs.pop("pooled", None)  # every axis has its row
    _show(source, result, output, form)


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
    import lotsweep as ls

    result = ls.robust_policy(source, criterion, **_with_executor(options))
    # It would repeat mean_regret, in rows that programs read by position.
    shown = result.drop_vars("value_of_perfect_information", errors="ignore")
    screen = _show(source, shown, output, form)
    if "value_of_perfect_information" in result:
        screen.say(
            "mean_regret is the value of perfect information: what knowing the scenario "
            "beforehand would gain a year."
        )
    if "tail_mean" in result:
        screen.say(f"tail_mean is the mean profit in the worst {100 * result.attrs['tail']:g}%.")
