"""The boxes of `discover` as columns: all of them for a file, and a few for a person."""

from typing import Any

import numpy as np
import pandas as pd

from lotsweep.tables.writers.formatting import number, percent

_MOST_ROWS = 10


def box_columns(boxes: pd.DataFrame) -> dict[str, Any]:
    """Every box, with its labels joined in one cell."""
    return {
        str(name): np.array([", ".join(map(str, cell)) for cell in column], object)
        if str(name).endswith("_in")
        else column.to_numpy()
        for name, column in boxes.reset_index().items()
    }


def brief_boxes(boxes: pd.DataFrame) -> dict[str, Any]:
    """Some boxes from the widest to the densest, with the limits that differ between them."""
    spread = np.linspace(0, len(boxes) - 1, _MOST_ROWS).round().astype(int)
    some = box_columns(boxes.iloc[np.union1d(spread, np.flatnonzero(boxes["best"]))])
    marks = zip(some.pop("box"), some.pop("best"), strict=True)
    cells = {"box": [f"{box} (best)" if is_best else str(box) for box, is_best in marks]}
    cells |= {name: list(map(percent, some.pop(name))) for name in ("coverage", "density", "mass")}
    for name, values in some.items():
        if name != "points" and len(pd.unique(values)) > 1:
            cells[name] = [v if isinstance(v, str) else number(v, 6) for v in values]
    return {name: np.array(column, object) for name, column in cells.items()}
