# SHIM
from typing import Any

from lotsweep.groupby import counts
from lotsweep.model.default import default_model


def notes_in(attrs: Any) -> dict[str, int]:
    return counts.notes_in(default_model(), attrs)
