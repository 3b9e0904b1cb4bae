"""Arguments and tables solved to plain arrays. The command line starts sooner without xarray."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from lotsweep.backends.program import Arrays
from lotsweep.errors import InputError
from lotsweep.intake.arguments import add_arguments
from lotsweep.intake.builder import ScenarioBuilder
from lotsweep.intake.extensions import split_keywords
from lotsweep.model.outputs import planes
from lotsweep.scenarios.job import Job
from lotsweep.scenarios.outputs import default_outputs, line_names
from lotsweep.scenarios.scenarios import Scenarios
from lotsweep.sweep.executor import Executor
from lotsweep.sweep.in_memory import own_copy, solve_all, solve_planes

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
    scenarios, table = read_inputs(parameters, table_spec, with_policy=with_policy, carry=carry)
    job = Job.read(scenarios, outputs, dtype)
    return Answer(job, solve_all(job, Executor()), table)


def read_inputs(
    parameters: Mapping[str, Any],
    table_spec: Mapping[str, Any],
    *,
    with_policy: bool = False,
    carry: bool = True,
) -> tuple[Scenarios, "Table | None"]:
    builder = ScenarioBuilder(with_policy=with_policy or "policy" in split_keywords(parameters)[0])
    table = open_table(builder, table_spec, carry=carry)
    add_arguments(builder, parameters)
    return own_copy(builder.finish(), Executor()), table


def open_table(
    builder: ScenarioBuilder, spec: Mapping[str, Any], *, carry: bool = True
) -> "Table | None":
    if spec.get("table") is not None:
        from lotsweep.intake.tables.table import Table  # loads pyarrow

        return Table(builder, None, spec, carry=carry)
    for option, value in spec.items():
        if value is not None and value != {}:
            raise InputError(f"{option} is an option for a table, and no table was given.")
    return None


def single_answer(
    parameters: Mapping[str, Any], table_spec: Mapping[str, Any], *, with_policy: bool
) -> tuple[dict[str, Any], dict[str, float]]:
    """Every output of one scenario, and every input behind it."""
    scenarios, _ = read_inputs(parameters, table_spec, with_policy=with_policy)
    arrays = solve_planes(scenarios, planes((*default_outputs(scenarios), *line_names(scenarios))))
    return {name: array.item() for name, array in arrays.items()}, scenarios.values()
