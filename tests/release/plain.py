"""Answers as plain JSON. NaN and the infinities are written as Python's json writes them."""

import csv
import inspect
import io
import re

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection, QuadMesh

NUMBER = re.compile(r"(?<![\w.])[-+]?\d+(?:,\d{3})*(?:\.\d+)?(?:e[-+]?\d+)?")
# Text under these keys is wording: only its presence is pinned.
WORDING = {"sentence", "note", "before", "after", "words", "driverWords", "lopsided"}


def plain(answer):
    match answer:
        case xr.Dataset():
            return {
                "sizes": list(map(list, sorted(answer.sizes.items()))),
                "order": list(answer.data_vars),
                "coord_order": list(answer.coords),
                "attrs": plain(answer.attrs),
                "indexes": {name: variable(answer[name]) for name in answer.indexes},
                "variables": {
                    name: variable(answer[name])
                    for name in answer.variables
                    if name not in answer.indexes
                },
            }
        case xr.DataArray():
            return {"array": plain(answer.to_dataset())}
        case pd.DataFrame():
            return {
                "order": list(answer.columns),
                "dtypes": [dtype_name(dtype) for dtype in answer.dtypes],
                "attrs": plain(answer.attrs),
                "index": plain(answer.index.tolist()),
                "columns": plain({name: answer[name].tolist() for name in answer}),
            }
        case Axes():
            return drawn(answer)
        case dict():
            return {
                str(key): np.vectorize(is_text, otypes=[bool])(np.array(value, object)).tolist()
                if key == "notes" or (key in WORDING and is_wording(value))
                else plain(value)
                for key, value in answer.items()
            }
        case np.ndarray() | np.generic():
            return plain(answer.tolist())
        case list() | tuple():
            return [plain(item) for item in answer]
        case None | str() | int() | float():
            return answer
    if answer is pd.NA:
        return None
    raise TypeError(f"No plain form for {answer!r}")


def is_text(value):
    return isinstance(value, str) and bool(value)


def is_wording(value):
    return all(isinstance(item, str) for item in (value if isinstance(value, list) else [value]))


def dtype_name(dtype):
    """The dtype that text gets depends on the version of pandas."""
    return "text" if dtype.kind in "OUT" else str(dtype)


def variable(array):
    return {
        "dims": list(array.dims),
        "dtype": dtype_name(array.dtype),
        "attrs": plain(array.attrs),
        "values": plain(array.values.ravel()),
    }


def drawn(ax):
    """The data behind a plot, without its words or colours."""

    def filled(values):
        return np.ma.filled(np.ma.asarray(values, float), np.nan)

    def points(pairs):
        return dict(zip("xy", filled(pairs).T, strict=True))

    return plain(
        {
            "lines": [points(line.get_xydata()) for line in ax.lines],
            "bars": [
                {"left": float(bar.get_x()), "row": bar.get_y(), "width": float(bar.get_width())}
                for bar in ax.patches
            ],
            "meshes": [
                {"cells": filled(mesh.get_array())}
                for mesh in ax.collections
                if isinstance(mesh, QuadMesh)
            ],
            "dots": [
                points(dots.get_offsets())
                for dots in ax.collections
                if isinstance(dots, PathCollection)
            ],
        }
    )


def from_csv(text):
    """A label such as 00101 stays text."""

    def cell(typed):
        return float(typed) if NUMBER.fullmatch(typed) and not re.match(r"0\d", typed) else typed

    headings, *rows = csv.reader(io.StringIO(text))
    columns = {name: [cell(row[i]) for row in rows] for i, name in enumerate(headings)}
    return {"order": headings, "columns": columns}


def printed(text):
    return {"printed": [float(number.replace(",", "")) for number in NUMBER.findall(text)]}


def signature(function):
    return {
        "signature": [
            [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
            for p in inspect.signature(function).parameters.values()
        ]
    }
