"""All that is told of one scenario."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from lotsweep.inventory.notes import Note
from lotsweep.inventory.outputs import ORDERABLE_CASE, STATUS, planes
from lotsweep.scenarios.job import Job
from lotsweep.scenarios.outputs import answer_name, default_outputs, line_names, read_outputs
from lotsweep.scenarios.scenarios import Scenarios
from lotsweep.sweep.in_memory import solve_planes
from lotsweep.tables.writers.formatting import row_texts
from lotsweep.tables.writers.records import flag_names
from lotsweep.views.notes import find_notes

if TYPE_CHECKING:
    import pyarrow as pa


@dataclass(frozen=True)
class Single:
    job: Job
    outputs: dict[str, Any]
    inputs: dict[str, float]
    asked: tuple[str, ...]  # the outputs that the user named

    @classmethod
    def solve(cls, scenarios: Scenarios, asked: Sequence[str] = ()) -> "Single":
        """The default outputs, the lines of the optimum and of the answer, and any `asked` for."""
        lines = line_names(scenarios)
        names = [
            *default_outputs(scenarios),
            *lines,
            *(answer_name(scenarios, name) for name in lines),
        ]
        names += [ORDERABLE_CASE.name] if scenarios.has_limits else []
        more: tuple[str, ...] = ()
        if asked:
            scenarios, more = read_outputs(scenarios, asked)
        names += [answer_name(scenarios, name) for name in more]
        job = Job(scenarios, tuple(dict.fromkeys([*names, *more])))
        arrays = solve_planes(scenarios, planes(job.outputs))
        outputs = {name: array.item() for name, array in arrays.items()}
        for name in job.outputs:
            if labels := job.catalogue[name].categories:
                outputs[name] = labels[int(outputs[name])] if outputs[name] >= 0 else None
        return cls(job, outputs, scenarios.values(), planes(more))

    @property
    def scenarios(self) -> Scenarios:
        return self.job.scenarios

    def __getitem__(self, name: str) -> Any:
        """An output as the answer has it."""
        answer = answer_name(self.scenarios, name)
        return self.outputs[answer if answer in self.outputs else name]

    @property
    def notes(self) -> list[Note]:
        answer = functools.partial(answer_name, self.scenarios)
        return [n for n, holds in find_notes(self.inputs | self.outputs, answer).items() if holds]

    @property
    def row(self) -> dict[str, Any]:
        """Only the usual columns and those asked for, since programs read them by position."""
        usual = (*default_outputs(self.scenarios), *line_names(self.scenarios))
        return {name: self.outputs[name] for name in (*planes(usual), *STATUS, *self.asked)}

    def as_table(self, *, upright: bool = False) -> "pa.Table":
        """The `row`. A page has no room for it, so `upright` gives each output a line."""
        import numpy as np

        from lotsweep.tables.writers.rows import as_rows

        row = as_rows({name: np.array([value]) for name, value in self.row.items()})
        if not upright:
            return row
        return as_rows({"output": row.column_names, "value": row_texts(row, lambda _: False)[0]})

    @property
    def record(self) -> dict[str, Any]:
        """Everything, by name."""
        record = self.outputs | {"flags": flag_names(self.outputs["flags"])}
        record.setdefault("notes", ", ".join(note.name for note in self.notes))
        return record
