"""Commands about scenarios that are typed in: `solve` and `parameters`."""

from typing import Any

import click

from lotsweep.cli.options import format_option, parameter_options, read_parameters


@click.command()
@parameter_options
@format_option("json", "csv")
def solve(
    assignments: tuple[str, ...], base: str | None, rework_return: str | None, form: str
) -> None:
    """Find how much to order, and how often.

    \b
    lotsweep solve demand=1300 order_cost=8 holding_cost=0.225
    lotsweep solve --base paper defect_fraction=6% 'holding_cost=0.2 * unit_cost'
    """
    from lotsweep.sweep.single import solve_single

    answer, inputs = solve_single(read_parameters(assignments, base, rework_return))
    if form == "table":
        from lotsweep.views.buyer import show_best
        from lotsweep.views.terminal import Screen

        show_best(Screen(), answer, inputs)
    else:
        _emit_answer(answer, form)


def _emit_answer(answer: dict[str, Any], form: str) -> None:
    from lotsweep.views.records import as_csv, as_json, flag_names

    record = answer | {"flags": flag_names(answer["flags"])}
    click.echo(as_json(record) if form == "json" else as_csv([record]).rstrip("\n"))


@click.command()
@format_option("json", "csv")
def parameters(form: str) -> None:
    """List the parameters, with their symbols, units, ranges and defaults."""
    from lotsweep.views.records import as_csv, as_json
    from lotsweep.views.reference import HEADINGS, parameter_rows
    from lotsweep.views.terminal import Screen

    if form == "table":
        screen = Screen()
        columns = len(HEADINGS) if screen.width >= 140 else len(HEADINGS) - 1
        screen.table(HEADINGS[:columns], (row[:columns] for row in parameter_rows()), "l" * columns)
        screen.say()
        screen.say("rework_return is at_shortage (the default) or at_stockout.")
        return
    records = [dict(zip(HEADINGS, row, strict=True)) for row in parameter_rows()]
    click.echo(as_json(records) if form == "json" else as_csv(records).rstrip("\n"))
