# SHIM
from typing import Any

from lotsweep.groupby import counts


def notes_in(attrs: Any) -> dict[str, int]:
    return counts.notes_in(None, attrs)
