"""Commands that ask where the answer changes, and by how much."""

import math
import re
from typing import Any

import click

from lotsweep.cli.options import (
    answer_options,
    executor_arguments,
    executor_options,
    parameter_options,
    protect_inputs,
    read_parameters,
    table_options,
    take_table_spec,
)
from lotsweep.errors import InputError, counted


@click.command()
@click.argument("parameter")
@click.argument("condition")
@click.option("--between", required=True, metavar="LOW:HIGH", help="Where to look.")
@parameter_options
@table_options
@answer_options
def boundary(parameter: str, condition: str, **options: Any) -> None:
    """Find the value of a parameter at which a condition turns.

    \b
    lotsweep boundary first_credit_days 'best_case == 1' --between 1:45 --base paper
    """
    import lotsweep as ls
    from lotsweep.views.answers import dataset_columns, deliver

    spec, parameters = take_table_spec(options), read_parameters(options)
    if "condition" in parameters:
        raise InputError("condition is not a parameter. Give it after the name to find.")
    between = re.split("[:,]", options["between"])
    found = ls.boundary(parameter, condition, between=between, **spec, **parameters)
    columns = dataset_columns(found.to_dataset())
    deliver(columns, options["output"], options["form"], exact=columns, attrs=found.attrs)
    if found.isnull().all():
        click.get_current_context().exit(1)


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

    for given in (before, after) if output is not None and output.is_file() else ():
        protect_inputs(output, None, given)
    change = ls.compare(before, after)
    grid, screen = source_of(change), Screen(stderr=form != "table")
    show_changed_inputs(screen, change.attrs)
    screen.say(f"Compared at {counted(math.prod(grid.shape), 'point')}.")
    if options["points"] or options["where"] is not None:
        deliver_rows(Selection(grid, options["where"]), output, form)
    else:
        executor = executor_arguments(options["workers"], options["scheduler"])
        deliver(change_columns(change, executor), output, form, attrs=change.attrs)
