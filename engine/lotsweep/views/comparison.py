"""A comparison in a few rows: the inputs that differ, and how far each output moved."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from lotsweep.analysis.summarize import summarize
from lotsweep.inventory.outputs import PLANES
from lotsweep.views.terminal import Screen

_BY_CASE = {f"{plane}_change" for plane, (_, case) in PLANES.items() if case}


def show_changed_inputs(screen: Screen, attrs: Mapping[Any, Any]) -> None:
    rows = list(zip(attrs["changed_inputs"], attrs["before"], attrs["after"], strict=True))
    if rows:
        screen.table(["input", "before", "after"], rows, "lll")
    else:
        screen.say("No input is known to differ at the points that both have.")


def change_columns(change: xr.Dataset, executor: Mapping[str, Any]) -> dict[str, Any]:
    """A row for each change, but for those of each case's own optimum."""
    names = [str(name) for name in change.data_vars if name not in _BY_CASE]
    found = [summarize(change, name, **executor) for name in names]
    return {"output": np.array(names, object)} | {
        key: np.array([each[key].item() for each in found])
        for key in ("count", "mean", "min", "max")
    }
