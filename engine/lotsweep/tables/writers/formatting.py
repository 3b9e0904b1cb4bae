"""Numbers and text as a person reads them."""

import math
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pyarrow as pa

# At least one, which may be empty, and all with the same columns.
Batches = Iterable["pa.Table"]
# Whether a column, by its heading, is never rounded.
Exact = Callable[[str], bool]


def number(value: float, digits: int = 4) -> str:
    """At least `digits` significant digits and every whole one: `1,203,187`, `0.05173`."""
    if math.isnan(value):
        return "–"
    if value == 0 or not 1e-5 <= abs(value) < 1e15:
        return f"{value + 0.0:.{digits}g}"
    places = max(0, digits - 1 - math.floor(math.log10(abs(value))))
    text = f"{value:,.{places}f}"
    return text.rstrip("0").rstrip(".") if places else text


def percent(share: float) -> str:
    """A share that never rounds to all or to none unless it is."""
    if math.isnan(share):
        return "–"
    if 0 < share < 0.0005:
        return "<0.1%"
    if 0.9995 <= share < 1:
        return ">99.9%"
    return f"{share:.1%}".replace(".0%", "%")


def label(value: object) -> str:
    """A value of an axis or an input, as it would be typed."""
    return f"{value:.12g}" if isinstance(value, float) else str(value)


def row_texts(rows: "pa.Table", exact: Exact, digits: int = 4) -> list[list[str]]:
    """Each cell as a person reads it: rounded, unless its column is `exact`."""

    def shown(name: str, value: object) -> str:
        if value is None:
            return "–"
        if isinstance(value, int) and not exact(name):
            return f"{value:,}"
        return (
            number(value, digits) if isinstance(value, float) and not exact(name) else label(value)
        )

    return [[shown(name, value) for name, value in row.items()] for row in rows.to_pylist()]


def alignment(rows: "pa.Table") -> str:
    """`l` for each column of text, and `r` for each of numbers."""
    return "".join("l" if "string" in str(kind) else "r" for kind in rows.schema.types)
