"""Commands that ask where the answer changes, and by how much."""

import math
import re
from typing import Any

import click

from lotsweep.cli.options import (
    answer_options,
    executor_options,
    parameter_options,
    protect_inputs,
    read_parameters,
    table_options,
    take_executor,
    take_table_spec,
    together,
)
from lotsweep.errors import InputError, counted

_search_options = together(
    click.option("--between", required=True, metavar="LOW:HIGH", help="Where to look."),
    parameter_options,
    table_options,
    answer_options,
)


def _show_found(found: Any, options: dict[str, Any]) -> None:
    """Show the values that a search found. If there are none, the command fails."""
    from lotsweep.views.answers import dataset_columns, deliver

    columns = dataset_columns(found.to_dataset())
    deliver(columns, options["output"], options["form"], exact=columns, attrs=found.attrs)
    if found.isnull().all():
        click.get_current_context().exit(1)


@click.command("break-even")
@click.argument("parameter")
@click.option("--profit", required=True, metavar="TARGET", help="A number or a formula.")
@_search_options
def break_even(parameter: str, **options: Any) -> None:
    """Find the value of a parameter that meets a target profit.

    \b
    lotsweep break-even first_credit_days --profit 1.21e6 --between 1:45 --base paper
    """
    import lotsweep as ls

    spec, parameters = take_table_spec(options), read_parameters(options)
    between = re.split("[:,]", options["between"])
    found = ls.break_even(
        parameter, profit=options["profit"], between=between, **spec, **parameters
    )
    _show_found(found, options)


@click.command()
@click.argument("parameter")
@click.argument("condition")
@_search_options
def boundary(parameter: str, condition: str, **options: Any) -> None:
    """Find the value of a parameter at which a condition turns.

    \b
    lotsweep boundary first_credit_days 'best_case == 1' --between 1:45 --base paper
    """
    import lotsweep as ls

    spec, parameters = take_table_spec(options), read_parameters(options)
    if "condition" in parameters:
        raise InputError("condition is not a parameter. Give it after the name to find.")
    between = re.split("[:,]", options["between"])
    found = ls.boundary(parameter, condition, between=between, **spec, **parameters)
    _show_found(found, options)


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
    import lotsweep as ls
    from lotsweep.analysis.query import Selection
    from lotsweep.sweep.any_source import source_of
    from lotsweep.views.answers import deliver, deliver_rows
    from lotsweep.views.comparison import change_columns, show_changed_inputs
    from lotsweep.views.terminal import Screen

    if output is not None and output.is_file():
        protect_inputs(output, None, before)
        protect_inputs(output, None, after)
    change = ls.compare(before, after)
    grid, screen = source_of(change), Screen(stderr=form != "table")
    show_changed_inputs(screen, change.attrs)
    screen.say(f"Compared at {counted(math.prod(grid.shape), 'point')}.")
    if options["points"] or options["where"] is not None:
        deliver_rows(Selection(grid, options["where"]), output, form)
    else:
        deliver(change_columns(change, take_executor(options)), output, form, attrs=change.attrs)
