"""SHIM"""

from lotsweep.model.default import default_model
from lotsweep.tables.writers.formatting import escape_controls, label, number, percent
from lotsweep.views.words import COLOURS, with_unit

__all__ = ["COLOURS", "escape_controls", "label", "number", "percent", "titled"]


def titled(name: str) -> str:
    return with_unit(default_model(), name, name)
