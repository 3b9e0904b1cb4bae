"""Which answers need care, among those that are already worked out."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lotsweep.backends.arrays import evaluate
from lotsweep.graph.expression import variable
from lotsweep.graph.parsing import parse_condition
from lotsweep.inventory.notes import NOTES, Note


def names_in_notes(answer: Callable[[str], str]) -> set[str]:
    return {name for note in NOTES for name in parse_condition(note.formula(answer)).names}


def find_notes(values: Mapping[str, Any], answer: Callable[[str], str]) -> dict[Note, NDArray[Any]]:
    """Where each note holds. One that reads what `values` lack is left out."""
    found = {}
    for note in NOTES:
        formula = parse_condition(note.formula(answer))
        if all(name in values for name in formula.names):
            holds = formula.condition({name: variable(name) for name in formula.names})
            given = {name: np.asarray(values[name], float) for name in formula.names}
            (found[note],) = map(np.asarray, evaluate([holds], given))
    return found


def count_notes(found: Mapping[Note, NDArray[Any]]) -> dict[str, int]:
    """As a summary's attributes have them."""
    return {f"note_{note.name}": int(np.count_nonzero(holds)) for note, holds in found.items()}
