"""A model's names in words, and its colours: the same in pages, workbooks and plots."""

import re
from collections.abc import Iterable
from typing import Any

from lotsweep.inventory.outputs import OUTPUTS, PLANES
from lotsweep.inventory.parameters import FACTOR, is_factor, parameter_of

Model = Any  # SHIM

# Okabe and Ito's palette, which colour-blind readers can tell apart.
COLOURS = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#000000", "#F0E442")


def _entry(model: Model, name: str) -> Any:
    return (PLANES[name][0] if name in PLANES else OUTPUTS.get(name)) or parameter_of(name)


def meaning(model: Model, name: str) -> str:
    """What an input, an output or an axis is called. A user's own name loses its underscores."""
    if is_factor(name):
        return f"factor on {meaning(model, name.removesuffix(FACTOR))}"
    return spaced(_entry(model, name).meaning)


def unit_of(model: Model, name: str) -> str:
    """Empty for a pure number."""
    unit = _entry(model, name).unit
    return "" if unit == "1" else str(unit)


def with_unit(model: Model, name: str, text: str | None = None) -> str:
    """The meaning of a name, or some other text for it, and then its unit."""
    text, unit = meaning(model, name) if text is None else text, unit_of(model, name)
    return f"{text} ({unit})" if unit and not text.endswith(f" {unit}") else text


def spaced(text: str) -> str:
    """Text in which each name, such as `unit_cost`, is written as words."""
    return re.sub(r"(?<=\w\w)_(?=\w\w)", " ", text)


def capitalized(text: str) -> str:
    return text[:1].upper() + text[1:]


def as_sentences(remarks: Iterable[str]) -> str:
    """The words of flags and notes, with no underscores in the names that they mention."""
    return " ".join(f"{capitalized(spaced(text).removesuffix('.'))}." for text in remarks)


def case_names(model: Model) -> dict[int, str]:
    """By the value of `best_case`."""
    from lotsweep.views.counts import CASE_NAMES  # SHIM

    return {case: name for case, name in CASE_NAMES.items() if case > 0}
