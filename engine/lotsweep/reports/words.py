"""Names and values in the words of a reader who does not know the model."""

import re
from collections.abc import Sequence

from lotsweep.groupby.facets import Facet
from lotsweep.inventory.parameters import parameter_of
from lotsweep.sources.source import Source
from lotsweep.views.formatting import number

CASE_WORDS = {
    1: "within free credit (case 1)",
    2: "in the first interest tier (case 2)",
    3: "in the second interest tier (case 3)",
}


def spaced(text: str) -> str:
    """Text in which each name, such as `unit_cost`, is written as words."""
    return re.sub(r"(?<=\w\w)_(?=\w\w)", " ", text)


def _is_output(source: Source, name: str) -> bool:
    return name not in source.coordinates and (name in source.held or name in source.solvable)


def called(source: Source, name: str) -> str:
    """What an output, an input or an axis is called."""
    if name in ("best_case", "orderable_case"):
        return "the cycle ends"
    return spaced(source.output(name).meaning if _is_output(source, name) else name)


def with_unit(source: Source, name: str) -> str:
    unit = (source.output(name) if _is_output(source, name) else parameter_of(name)).unit
    words = called(source, name)
    return words if unit == "1" or words.endswith(f" {unit}") else f"{words} ({unit})"


def bin_ends(facet: Facet) -> list[tuple[str, str]]:
    """Each bin's lowest and highest value, with enough digits to tell all of them apart."""
    if not facet.ranges:
        return [(label, label) for label in facet.labels]
    values = {value for ends in facet.ranges for value in ends if value == value}
    for digits in range(8 if facet.is_exact else 4, 18):
        texts = {value: number(value, digits) for value in values}
        if len(set(texts.values())) == len(values):
            break
    return [
        (texts.get(low, "not given"), texts.get(high, "not given")) for low, high in facet.ranges
    ]


def span(low: str, high: str) -> str:
    return low if low == high else f"{low} to {high}"


def bin_names(facet: Facet) -> list[str]:
    return [span(*ends) for ends in bin_ends(facet)]


def joined(parts: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(parts[:-1]), parts[-1]]))
