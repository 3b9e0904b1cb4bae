"""Commands that ask about a whole sweep. SOURCE is a sweep file or a store."""

from typing import Any

import click

from lotsweep.cli.options import (
    answer_options,
    executor_arguments,
    executor_options,
    read_list,
    together,
)

_source = together(click.argument("source"), click.argument("variable", required=False))
_by = click.option("--by", multiple=True, metavar="AXIS", help="Keep this axis; pool the rest.")


def _show(result: Any, output: Any, form: str) -> None:
    from lotsweep.views.answers import dataset_columns, deliver, show_remarks

    columns = dataset_columns(result)
    brief = {name: values for name, values in columns.items() if "quantile_error" not in name}
    exact = [name for name in columns if name in result.dims or "_at_" in name]
    show_remarks(deliver(columns, output, form, brief=brief, exact=exact), result.attrs)


@click.command()
@_source
@_by
@click.option("--quantiles", multiple=True, metavar="SHARES", help="Such as 5%,50%,95%.")
@click.option("--extremes", is_flag=True, help="Show where the lowest and highest values lie.")
@executor_options
@answer_options
def summarize(source: str, variable: str | None, output: Any, form: str, **options: Any) -> None:
    """Count, mean, spread and case shares of an output.

    SOURCE is a sweep file or a store. VARIABLE is an output or a formula. The default is
    profit, within any order limits.

    \b
    lotsweep summarize sweeps/demo.toml --by first_credit_days --quantiles 5%,95%
    """
    import lotsweep as ls

    by, shares = read_list(options["by"]), read_list(options["quantiles"])
    executor = executor_arguments(options["workers"], options["scheduler"])
    _show(
        ls.summarize(
            source, variable, by=by, quantiles=shares, extremes=options["extremes"], **executor
        ),
        output,
        form,
    )


@click.command()
@_source
@click.option(
    "-n", "--top", "count", default=10, metavar="N", help="Rows for each group. Default: 10."
)
@_by
@click.option("--where", metavar="CONDITION", help="Such as 'order_quantity < 3000'.")
@click.option("--lowest", is_flag=True, help="Rank from the lowest value up.")
@executor_options
@answer_options
def top(source: str, variable: str | None, output: Any, form: str, **options: Any) -> None:
    """List the points with the highest output.

    SOURCE is a sweep file or a store. VARIABLE is an output or a formula. The default is
    profit, within any order limits.

    \b
    lotsweep top quotes.toml -n 1 --by item
    """
    executor = executor_arguments(options.pop("workers"), options.pop("scheduler"))
    options["by"] = read_list(options["by"])
    show_top(source, variable, options.pop("count"), output, form, **options, **executor)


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
    brief = {name: columns[name] for name in brief_points(frame, grid, frame.attrs["output"])}
    screen = deliver(columns, output, form, brief=brief, exact=(*grid.axes, *grid.chosen))
    show_remarks(screen, frame.attrs | count_notes(find_notes(columns, grid.answer)))


@click.command("variance-shares")
@_source
@executor_options
@answer_options
def variance_shares(
    source: str, variable: str | None, output: Any, form: str, **executor: Any
) -> None:
    """Share an output's variance among the axes, exactly.

    SOURCE is a sweep file or a store. VARIABLE is an output or a formula. The default is
    profit, within any order limits.

    \b
    lotsweep variance-shares sweeps/demo.toml order_quantity
    """
    import lotsweep as ls

    result = ls.variance_shares(source, variable, **executor_arguments(**executor))
    _show(result.drop_attrs(deep=False), output, form)


@click.command("robust-policy")
@click.argument("source")
@click.option(
    "--criterion",
    type=click.Choice(["mean", "worst_regret"]),
    default="mean",
    help="The best mean profit (the default), or the smallest worst regret.",
)
@_by
@executor_options
@answer_options
def robust_policy(
    source: str, criterion: str, by: Any, output: Any, form: str, **executor: Any
) -> None:
    """Find the one policy that suits all scenarios best.

    SOURCE is a sweep file or a store.

    \b
    lotsweep robust-policy sweeps/demo.toml --criterion worst_regret --by demand
    """
    import lotsweep as ls

    axes = read_list(by) if by else None
    _show(
        ls.robust_policy(source, criterion, by=axes, **executor_arguments(**executor)), output, form
    )
