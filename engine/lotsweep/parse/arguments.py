"""Keyword arguments: numbers, formulas, arrays that broadcast and DataArrays that align."""

import sys
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lotsweep.errors import InputError, listed
from lotsweep.model.parts import Parameter
from lotsweep.parse.builder import ScenarioBuilder
from lotsweep.parse.edits import add_edits, policy_inputs, split_keywords
from lotsweep.parse.keywords import TABLE_KEYS as _OPTIONS
from lotsweep.parse.values import read_number

TABLE_KEYS = ("table", *_OPTIONS)


def take_table_options(arguments: dict[str, Any], table: object) -> dict[str, Any]:
    """Remove a table's options from keyword arguments, and return them with the table."""
    spec = {key: arguments.pop(key, None) for key in TABLE_KEYS}
    if table is not None and spec["table"] is not None:
        raise InputError("A table is given twice: first, and as table=. Keep one.")
    return spec if table is None else spec | {"table": table}


def is_a(value: object, module: str, kind: str) -> bool:
    """`isinstance`, without importing a library that the caller has not used."""
    return module in sys.modules and isinstance(value, getattr(sys.modules[module], kind))


def add_arguments(builder: ScenarioBuilder, arguments: Mapping[str, Any]) -> None:
    """The builder may get the caller's own arrays. A result that keeps them needs copies."""
    edits, arguments = split_keywords(arguments)
    add_edits(builder, edits)
    policy = policy_inputs(edits.get("policy"), builder.model)
    if twice := policy.keys() & arguments.keys():
        raise InputError(f"{min(twice)} is given twice: in policy and as an argument. Keep one.")
    arguments |= policy
    plain: dict[str, NDArray[Any]] = {}
    labelled: dict[str, Any] = {}
    series = [value for value in arguments.values() if is_a(value, "pandas", "Series")]
    dims = [*builder.sizes, *(one.index.name for one in series if one.index.name)]
    if "output" in arguments:
        raise InputError("'output' is not a parameter. Did you mean outputs=[...]?")
    for typed, value in arguments.items():
        if is_a(value, "pandas", "Series"):
            value = _from_series(value, default_dim=next(iter(dims), "row"))
        if is_a(value, "xarray", "DataArray"):
            labelled[builder.register(typed, "an argument")] = value
        elif isinstance(value, list | tuple | range) or getattr(value, "shape", ()) != ():
            name = builder.register(typed, "an argument")
            plain[name] = _read_array(builder.model.parameter(name), value)
        else:
            builder.set_constant(typed, value, "an argument")
    _add_labelled(builder, labelled)
    _add_plain(builder, plain)


def _from_series(series: Any, default_dim: str) -> Any:
    import xarray as xr

    dim = series.index.name or default_dim
    values = series.to_numpy(na_value=np.nan) if series.hasnans else series.to_numpy()
    return xr.DataArray(values, dims=[dim], coords={dim: series.index.to_numpy()})


def _read_array(parameter: Parameter, typed: Any) -> NDArray[Any]:
    name = parameter.name
    try:
        array = np.asarray(typed)
    except ValueError:
        raise InputError(f"{name} has rows of different lengths. Make it rectangular.") from None
    if parameter.categories or name == "base":
        return array.astype(object)
    if array.dtype.kind in "OUT":
        numbers = [np.nan if item is None else read_number(parameter, item) for item in array.flat]
        array = np.array(numbers, np.float64).reshape(array.shape)
    elif array.dtype.kind not in "fiu":
        raise InputError(f"{name} must hold numbers, not {array.dtype}.")
    array = array.astype(np.float64, copy=False)
    return np.where(typed.mask, np.nan, array) if np.ma.is_masked(typed) else array


def _add_labelled(builder: ScenarioBuilder, arrays: Mapping[str, Any]) -> None:
    for name, array in arrays.items():
        dims = tuple(builder.add_dimension(dim, size) for dim, size in array.sizes.items())
        builder.vary(name, dims, _read_array(builder.model.parameter(name), array.values))
        for key, coordinate in array.coords.items():
            known = dict(builder.labels).get(key)
            if known is None:
                builder.label(str(key), coordinate.dims, coordinate.values, **coordinate.attrs)
            elif key in dims and not np.array_equal(known.values, coordinate.values):
                raise InputError(
                    f"{name} has other labels along {key!r} than the inputs before it, or has "
                    "them in another order. Line them up first, with xarray.align or reindex."
                )


def _add_plain(builder: ScenarioBuilder, arrays: Mapping[str, NDArray[Any]]) -> None:
    if not arrays:
        return
    shapes = listed(f"{name} {array.shape}" for name, array in arrays.items())
    if builder.sizes:
        # Beside labelled inputs, a bare array can only mean one value for each row.
        dims, shape = tuple(builder.sizes), tuple(builder.sizes.values())
        if len(dims) > 1 or any(array.shape != shape for array in arrays.values()):
            raise InputError(
                f"It is not clear how {shapes} lines up with {dict(builder.sizes)}. "
                "Make it a DataArray with named dimensions."
            )
    else:
        try:
            shape = np.broadcast_shapes(*(array.shape for array in arrays.values()))
        except ValueError:
            raise InputError(
                f"These shapes do not broadcast: {shapes}. For every combination, use a Sweep."
            ) from None
        dims = tuple(builder.add_dimension(f"dim_{axis}", size) for axis, size in enumerate(shape))
    for name, array in arrays.items():
        skip = len(shape) - array.ndim
        own = {dims[skip + i]: n for i, n in enumerate(array.shape) if n == shape[skip + i]}
        builder.vary(name, tuple(own), array.reshape(tuple(own.values())))
