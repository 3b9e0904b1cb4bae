"""`compare`: what changed between two sweeps, stores or results."""

import json
import math
from collections.abc import Mapping
from dataclasses import fields
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray
from xarray.backends import BackendArray
from xarray.core import indexing

from lotsweep.errors import InputError, listed, warn
from lotsweep.parse.recipes import SOLVED_WITH
from lotsweep.scenarios.blocks import Blocks, view
from lotsweep.scenarios.job import recipe
from lotsweep.scenarios.scenarios import Coordinate, Index, Scenarios, as_text
from lotsweep.sources import source as sources
from lotsweep.sources.computed import ComputedSource
from lotsweep.sources.lazy import read_indexed, require_room, without_indexed_axes
from lotsweep.sources.results import with_own_coords
from lotsweep.sources.source import Source
from lotsweep.store.location import StorageOptions
from lotsweep.sweep.any_source import AnySource, source_of

_WORTH_A_READ = 1024  # points
# A typed decimal and a value of a range may differ by this share and still be the same number.
_ROUNDING = 1e-13


def compare(
    before: AnySource,
    after: AnySource,
    *,
    storage_options: StorageOptions = None,
) -> xr.Dataset:
    """What changed between two sweeps, stores or results, at the points that both have.

    Points are paired by their labels along each axis. If one source has more axes, each of its
    points is compared with the other's one point. Nothing is solved or read until it is used.

    Parameters
    ----------
    before, after : Sweep, Dataset or path
        Each is a sweep, a result, a sweep file or a store.
    storage_options : dict, optional
        Settings for reading a store at an address, as in `open_sweep`.

    Returns
    -------
    xarray.Dataset
        `<output>_change` is after minus before, in the output's unit, and NaN where either has no
        answer. `case_changed` is true where the answer's credit case differs, or only one has an
        answer. A label such as `stock_regime` has `<output>_changed`. `attrs["changed_inputs"]`
        names the inputs that differ, and `attrs["before"]` and `attrs["after"]` give them in words.
        It is a source for `summarize`, `top` and `query`.

    Examples
    --------
    >>> import lotsweep as ls
    >>> before = ls.Sweep(parameters={"O": 50, "h": 1}, axes={"D": [100, 400]})
    >>> after = ls.Sweep(parameters={"O": 200, "h": 1}, axes={"D": [400, 900]})
    >>> change = ls.compare(before, after)
    >>> change.attrs["changed_inputs"], change.order_quantity_change.values.round(6).tolist()
    (['order_cost'], [200.0])
    """
    old, new = _aligned(source_of(before, storage_options), source_of(after, storage_options))
    coords, variables = _common_labels(old, new), _changes(old, new)
    inputs = _changed_inputs(old, new)
    sides = {"before": old, "after": new}
    recipes = {side: recipe(each.scenarios) for side, each in sides.items() if each.has_inputs}
    attrs = {
        SOLVED_WITH: json.dumps(recipes, ensure_ascii=False),
        "changed_inputs": list(inputs),
        "before": [first for first, _ in inputs.values()],
        "after": [second for _, second in inputs.values()],
    }
    return with_own_coords(xr.Dataset(variables, coords, attrs))


def _aligned(before: Source, after: Source) -> tuple[Source, Source]:
    """Both at their common labels, in the first one's order. One of them may have more axes."""
    dropped = [axis for axis in before.axes if axis not in after.axes]
    added = [axis for axis in after.axes if axis not in before.axes]
    if dropped and added:
        raise InputError(
            f"These have no points in common: only the first lies along {listed(dropped)}, and "
            f"only the second along {listed(added)}. Give them the same axes, or select one value."
        )
    old: dict[str, Index] = {}
    new: dict[str, Index] = {}
    for axis in (axis for axis in before.axes if axis in after.axes):
        first, second = before.dataset[axis].values, after.dataset[axis].values
        is_labelled = axis in before.dataset.coords and axis in after.dataset.coords
        if not is_labelled and len(first) != len(second):
            raise InputError(
                f"{axis} has {len(first):,} positions in the first and {len(second):,} in the "
                "second, and no labels to match them by. Label it in both."
            )
        if is_labelled and not pd.Index(first).equals(pd.Index(second)):
            old[axis], new[axis] = _matches(axis, first, second)
    return before.take(old), after.take(new)


def _matches(axis: str, first: Any, second: Any) -> tuple[Index, Index]:
    labels = pd.Index(second)
    if not labels.is_unique or not pd.Index(first).is_unique:
        raise InputError(f"{axis} repeats a label, so its points cannot be paired. Keep each once.")
    at = labels.get_indexer(pd.Index(first))
    if first.dtype.kind == second.dtype.kind == "f":
        order = np.argsort(second)
        just_under = first - _ROUNDING * abs(first.clip(-1e308, 1e308))
        near = order[np.searchsorted(second[order], just_under).clip(max=len(order) - 1)]
        is_near = np.isclose(second[near], first, _ROUNDING, 0) & ~np.isin(near, at)
        at = np.where((at < 0) & is_near, near, at)
    if not (at >= 0).any():
        raise InputError(
            f"These have no points in common: {axis} is {listed(first, 4)} in the first, and "
            f"{listed(second, 4)} in the second. Give them a value of {axis} that both have."
        )
    return np.flatnonzero(at >= 0), at[at >= 0]


def _changed_inputs(before: Source, after: Source) -> dict[str, tuple[str, str]]:
    """Each input or part of the model that is given otherwise, in words, after `_aligned`."""
    if not (before.has_inputs and after.has_inputs):
        warn("A result has lost its inputs, so only outputs are compared. Pass the whole Dataset.")
        return {}
    old, new = before.scenarios, after.scenarios
    names = dict.fromkeys([*old.fixed, *old.varying, *new.fixed, *new.varying])
    matched = {d for d in old.sizes if d in new.sizes and d in old.coords and d in new.coords}
    found = {
        name: (_describe_input(old, name), _describe_input(new, name))
        for name in names
        if name[0] != "<" and name not in matched and not _is_same(old, new, name)
    }
    for part in fields(old.edits):
        first, second = getattr(old.edits, part.name), getattr(new.edits, part.name)
        if first != second:
            found[part.name] = _describe_edit(first), _describe_edit(second)
    return found


def _given(scenarios: Scenarios, name: str) -> xr.Variable:
    if name not in scenarios.varying:
        return xr.Variable((), np.array(scenarios.fixed.get(name, "not given"), object))
    column = scenarios.coords[scenarios.varying[name]]
    return xr.Variable(column.dims, column.values)


def _is_same(old: Scenarios, new: Scenarios, name: str) -> bool:
    first, second = _given(old, name), _given(new, name)
    if any(second.sizes.get(dim, size) != size for dim, size in first.sizes.items()):
        return False  # the options to choose from differ
    return bool(first.broadcast_equals(second))


def _describe_input(scenarios: Scenarios, name: str) -> str:
    given = _given(scenarios, name)
    if not given.dims:
        return as_text(given.values.item())
    first = [as_text(value) for value in given.values.flat[:4]]
    more = ", …" if given.size > len(first) else ""
    return f"{', '.join(first)}{more} along {listed(given.dims)}"


def _describe_edit(part: Any) -> str:
    if not part:
        return "not given"
    if part is True:
        return "true"
    if isinstance(part[0], str):
        return " ".join(part)
    return "; ".join(f"{name} = {' to '.join(rest)}" for name, *rest in part)


def _changes(old: Source, new: Source) -> dict[str, xr.Variable]:
    """A lazy variable for each output that both have."""
    sizes, variables = old.sizes | new.sizes, dict[str, xr.Variable]()
    stored = next((each for each in (old, new) if getattr(each, "chunk_shape", None)), None)

    def add(name: str, first: _Side, second: _Side, unit: str, meaning: str) -> None:
        array = indexing.LazilyIndexedArray(_Difference(name, first, second, sizes))
        variables[name] = xr.Variable(tuple(sizes), array, {"units": unit, "long_name": meaning})
        if stored is not None:
            chunks = dict(zip(stored.sizes, stored.blocks().block_shape, strict=True))
            variables[name].encoding["preferred_chunks"] = chunks

    shown = dict.fromkeys([*old.default, *new.default])
    common = [variable for variable in shown if _has(old, variable) and _has(new, variable)]
    if not common:
        raise InputError(
            f"These have no output in common: the first holds {listed(old.stored)}, and the second "
            f"{listed(new.stored)}. Solve one again with an output of the other."
        )
    for variable in common:
        first, second, output = (
            _Side(old, variable),
            _Side(new, variable),
            old.output(variable),
        )
        if first.is_label:
            add(f"{variable}_changed", first, second, "1", f"{variable} differs")
        else:
            add(f"{variable}_change", first, second, output.unit, f"change in {output.meaning}")
    if "best_case" in old.default and "best_case" in new.default:
        first, second = (_Side(each, each.answer("best_case")) for each in (old, new))
        add("case_changed", first, second, "1", f"the {old.model.case_noun} differs")
    return variables


def _has(source: Source, variable: str) -> bool:
    """Without order limits, the order that can be placed is the optimum, so it need not be held."""
    is_twin = (limits := source.model.limits) is not None and variable.startswith(limits.prefix)
    return variable in source.stored or (is_twin and variable in source.computable)


def _common_labels(old: Source, new: Source) -> dict[Any, xr.Variable]:
    """A column that differs is kept from both, as `<name>_before` and `<name>_after`."""
    first, second = old.labels(old.axes), new.labels(new.axes)
    coords = {}
    for name, own in (second | first).items():
        is_axis = name in old.axes or name in new.axes
        if is_axis:
            coords[name] = own if own.dims else second[name]
        elif name in first and name in second and not own.equals(second[name]):
            coords |= {f"{name}_before": own, f"{name}_after": second[name]}
            is_text = own.ndim == 1 and own.dtype.kind in "OUT"
            if is_text and old.dataset[own.dims[0]].dtype.kind in "iu":
                warn(
                    f"Rows are paired by position, and their {name} differs. To pair them by "
                    f"{name}, make it the index of both tables."
                )
        else:
            coords[name] = own
    coords.pop("case", None)
    return coords


class _Side:
    """One variable of one source. It has `labels` if its values are places among some."""

    def __init__(self, source: Source, name: str) -> None:
        self.source, self.name, self.labels = source, name, source.categories(name)
        self.is_label = self.labels is not None or name in source.case_variables

    def read(self, chosen: Mapping[str, Index]) -> NDArray[Any]:
        """Values that broadcast over the axes of `chosen`. A missing label is None or 0."""
        part = self.source.take({axis: chosen[axis] for axis in self.source.axes})
        region = tuple(slice(0, size) for size in part.shape)
        if isinstance(part, ComputedSource):  # the whole grid's size says whether compiling pays
            read = part.solver([self.name], part.shape, math.prod(self.source.shape))(region)
        elif self.name in (*part.stored, *part.model.status_dtypes):
            read = part.read([self.name], region)
        else:
            whole = Blocks(part.shape, part.shape)
            read = part.evaluator({self.name: part.graph(self.name)}, whole, {})(region)
        values = read[self.name]
        if self.labels is not None:
            values = np.array([*self.labels, None], object)[np.fmax(values, -1).astype(int)]
        elif self.is_label:
            values = np.fmax(values, 0)
        # A slice of a Dataset may list its axes in another order.
        return Coordinate(part.axes, np.asarray(values)).aligned(chosen)


class _Difference(BackendArray):
    """After against before, a block at a time."""

    def __init__(self, name: str, old: _Side, new: _Side, sizes: Mapping[str, int]) -> None:
        self.name, self.old, self.new, self.sizes = name, old, new, sizes
        self.shape = tuple(sizes.values())
        self.dtype = np.dtype(bool if old.is_label else np.float64)

    def __getitem__(self, key: indexing.ExplicitIndexer) -> NDArray[Any]:
        return read_indexed(key, self.shape, self._outer, self._points)

    def _points(self, key: tuple[Any, ...]) -> NDArray[Any] | None:
        """Scattered points would otherwise bring the whole grid that they span."""
        places = np.broadcast_arrays(*key)
        if math.prod(len(np.unique(at)) for at in places) <= _WORTH_A_READ * places[0].size:
            return None
        found = [self._outer(at) for at in zip(*map(np.ravel, places), strict=True)]
        return np.array(found, self.dtype).reshape(places[0].shape)

    def _outer(self, key: tuple[Any, ...]) -> NDArray[Any]:
        places = [
            np.arange(*k.indices(n)) if isinstance(k, slice) else np.atleast_1d(k) % n
            for k, n in zip(key, self.shape, strict=True)
        ]
        shape = tuple(map(len, places))
        require_room(math.prod(shape) * self.dtype.itemsize, math.prod(shape), [self.name])
        found = np.empty(shape, self.dtype)
        blocks = Blocks.contiguous(shape, 16 * sources.BLOCK_POINTS)
        for region in map(blocks.region, range(blocks.count)):
            chosen = {d: at[part] for d, at, part in zip(self.sizes, places, region, strict=True)}
            old, new, target = self.old.read(chosen), self.new.read(chosen), view(found, region)
            if self.old.is_label:
                target[...] = old != new
            else:
                target[...] = 0  # which is also the change from one infinity to the same
                np.subtract(new, old, out=target, where=old != new, dtype=np.float64)
        return without_indexed_axes(found, key)
