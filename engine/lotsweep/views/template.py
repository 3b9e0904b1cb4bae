"""A table to fill in."""

import math
from pathlib import Path

from lotsweep.errors import InputError
from lotsweep.inventory.parameters import PARAMETERS
from lotsweep.tables.writers.export import save
from lotsweep.tables.writers.rows import as_rows


def save_template(path: Path) -> None:
    """A column for each parameter, with the paper's example as the first row."""
    if path.exists():
        raise InputError(f"{path} exists, and may have been filled in. Give a new name.")
    columns = {
        f"{p.name} ({p.unit})": [math.nan if p.paper in (None, math.inf) else float(p.paper or 0)]
        for p in PARAMETERS.values()
    }
    save([as_rows({"item": ["the paper's example"], **columns})], path)
