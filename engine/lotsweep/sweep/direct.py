"""Arguments and tables solved to plain arrays. The command line starts sooner without xarray."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from lotsweep.errors import InputError
from lotsweep.intake.arguments import add_arguments
from lotsweep.intake.draft import Draft
from lotsweep.intake.job import Job, default_outputs
from lotsweep.model.block import Arrays
from lotsweep.model.outputs import LINES, names, planes
from lotsweep.sweep.pool import Pool
from lotsweep.sweep.solving import solve_all, solve_block

if TYPE_CHECKING:
    from lotsweep.intake.tables.table import Table


@dataclass(frozen=True)
class Answer:
    job: Job
    arrays: Arrays
    table: "Table | None"


def answer(
    parameters: Mapping[str, Any],
    table_spec: Mapping[str, Any],
    *,
    with_policy: bool,
    outputs: object = None,
    dtype: object = "float64",
    carry: bool = True,
) -> Answer:
    """`carry` puts a table's other columns among the coordinates."""
    draft, table = Draft(with_policy=with_policy), None
    if table_spec.get("table") is not None:
        from lotsweep.intake.tables.table import Table

        table = Table(draft, None, table_spec, carry=carry)
    else:
        refuse_table_options(table_spec)
    add_arguments(draft, parameters)
    job = Job.read(draft.finish(), outputs, dtype)
    return Answer(job, solve_all(job, Pool()), table)


def single_answer(
    parameters: Mapping[str, Any], *, with_policy: bool = False
) -> tuple[dict[str, Any], dict[str, float]]:
    """Every output of one scenario, and every input behind it."""
    draft = Draft(with_policy=with_policy)
    add_arguments(draft, parameters)
    scenarios = draft.finish()
    arrays = solve_block(scenarios, (), planes((*default_outputs(scenarios), *names(LINES))))
    return {name: array.item() for name, array in arrays.items()}, scenarios.values()


def refuse_table_options(spec: Mapping[str, Any]) -> None:
    for option, value in spec.items():
        if value is not None and value != {}:
            raise InputError(f"{option} is an option for a table, and no table was given.")
