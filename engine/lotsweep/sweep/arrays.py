"""Arguments and tables solved to plain arrays. The command line starts sooner without xarray."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from lotsweep.backends.program import Arrays
from lotsweep.errors import InputError
from lotsweep.execution.executor import Executor
from lotsweep.parse.arguments import add_arguments
from lotsweep.parse.builder import ScenarioBuilder
from lotsweep.parse.edits import split_keywords, take_model
from lotsweep.scenarios.job import Job
from lotsweep.scenarios.scenarios import Scenarios
from lotsweep.sources.computed import solve_all
from lotsweep.sweep.coupled_rows import read_groups, solve_each, with_shared_price
from lotsweep.sweep.quotes import MEANINGS, compete

if TYPE_CHECKING:
    from lotsweep.tables.table import Table

_ADVANTAGE = "advantage"


@dataclass(frozen=True)
class Answer:
    job: Job
    arrays: Arrays
    table: "Table | None"
    quotes: Mapping[str, Any] = field(default_factory=dict)  # what `best_per` says of each row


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
    ours, parameters = split_keywords(parameters, ("best_per",))
    best_per = ours.get("best_per")
    builder = _builder(parameters, with_policy)
    builder.may_share = builder.reads_optional = True
    builder.best_per = best_per
    builder.more_outputs = () if best_per is None else (_ADVANTAGE,)
    scenarios, table = _read(builder, parameters, table_spec, carry)
    groups = None if best_per is None else read_groups(best_per, scenarios, table)
    if groups is not None:
        outputs, wanted = _without_comparisons(outputs)
    job = Job.read(scenarios, outputs, dtype)
    if scenarios.edits.shared:
        job = replace(job, scenarios=with_shared_price(job.scenarios, groups))
    if groups is None:
        return Answer(job, solve_all(job, Executor()), table)

    assert table is not None
    winners, lead, quotes = compete(job.scenarios, table, groups)
    table.keep_rows(winners)
    job = replace(job, scenarios=job.scenarios.take([winners]))
    arrays = solve_all(job, Executor())
    if _ADVANTAGE in wanted:
        if scenarios.edits.choose:  # the runner-up may be another option of the same row
            lead = np.fmin(lead, solve_each(job.scenarios, job.scenarios.solution["advantage"]))
        job = replace(job, outputs=tuple(dict.fromkeys([*job.outputs, _ADVANTAGE])))
        arrays[_ADVANTAGE] = lead.astype(job.dtype)
    taken = {*arrays, *job.coords}
    quotes = {name: own for name, own in quotes.items() if name in wanted and name not in taken}
    return Answer(job, {name: arrays[name] for name in job.data_vars}, table, quotes)


def _without_comparisons(outputs: object) -> tuple[object, list[str]]:
    """The outputs that a row has on its own, and those that compare it with its rivals."""
    typed, comparing = [outputs] if isinstance(outputs, str) else outputs, [_ADVANTAGE, *MEANINGS]
    if not isinstance(typed, Iterable):
        return outputs, comparing
    names = list(typed)
    return ["flags" if n in comparing else n for n in names], [n for n in names if n in comparing]


def read_inputs(
    parameters: Mapping[str, Any],
    table_spec: Mapping[str, Any],
    *,
    with_policy: bool = False,
    for_report: bool = False,
) -> tuple[Scenarios, "Table | None"]:
    builder = _builder(parameters := dict(parameters), with_policy)
    builder.lists_quotes = builder.reads_optional = for_report
    return _read(builder, parameters, table_spec, carry=True)


def _builder(parameters: dict[str, Any], with_policy: bool) -> ScenarioBuilder:
    with_policy |= "policy" in split_keywords(parameters)[0]
    return ScenarioBuilder(take_model(parameters), with_policy=with_policy)


def _read(
    builder: ScenarioBuilder,
    parameters: Mapping[str, Any],
    table_spec: Mapping[str, Any],
    carry: bool,
) -> tuple[Scenarios, "Table | None"]:
    table = open_table(builder, table_spec, carry=carry)
    add_arguments(builder, parameters)
    return builder.finish().copied(), table


def open_table(
    builder: ScenarioBuilder, spec: Mapping[str, Any], *, carry: bool = True
) -> "Table | None":
    if spec.get("table") is not None:
        from lotsweep.tables.table import Table  # loads pyarrow

        return Table(builder, None, spec, carry=carry)
    for option, value in spec.items():
        if value is not None and value != {}:
            raise InputError(f"{option} is an option for a table, and no table was given.")
    return None
