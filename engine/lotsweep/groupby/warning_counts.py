"""Answers that need care, counted by note."""

import math
from collections.abc import Mapping
from typing import Any

from lotsweep.backends.aggregates import Aggregate, Count, is_known
from lotsweep.backends.program import Arrays
from lotsweep.graph.expression import Expr
from lotsweep.graph.parsing import parse_condition
from lotsweep.inventory.notes import NOTES
from lotsweep.scenarios.scenarios import Scenarios
from lotsweep.sources.source import Source

_PREFIX = "note_"
# Notes need the policy, which takes half as long again as profit alone.
_FEW_POINTS = 10**7


def are_cheap(source: Source) -> bool:
    """Whether nobody would wait for the notes: the points are few, or their policy is at hand."""
    if math.prod(source.shape) <= _FEW_POINTS:
        return True
    scenarios = source.scenarios
    return source.is_solved and (
        scenarios.has_limits or scenarios.has_policy or _is_slow(scenarios)
    )


def note_counts(source: Source, value: Expr) -> dict[str, Aggregate]:
    """For each note, the count of the points that have it and a value. It takes the inputs."""
    counts: dict[str, Aggregate] = {}
    for note in NOTES:
        formula = parse_condition(note.formula(source.answer))
        holds = formula.condition({name: _value(source, name) for name in formula.names})
        counts[_PREFIX + note.name] = Count(is_known(value) & holds)
    return counts


def _value(source: Source, name: str) -> Expr:
    scenarios = source.scenarios
    if name not in source.solvable:
        return scenarios.inputs[name]
    # A closed form is quicker to work out than to read.
    return source.stored(name) if _is_slow(scenarios) else scenarios.solution[name]


def _is_slow(scenarios: Scenarios) -> bool:
    return scenarios.solution.is_searched or bool(scenarios.extensions.cap)


def notes_of(totals: Arrays) -> dict[str, int]:
    """The counts that are not 0, as attributes."""
    counts = {name: int(own.sum()) for name, own in totals.items() if name.startswith(_PREFIX)}
    return {name: count for name, count in counts.items() if count}


def notes_in(attrs: Mapping[Any, Any]) -> dict[str, int]:
    """The words of each note that a summary has counted, with its count."""
    return {
        note.words: attrs[_PREFIX + note.name] for note in NOTES if _PREFIX + note.name in attrs
    }
