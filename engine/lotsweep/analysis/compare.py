"""`compare`: what changed between two sweeps, stores or results."""

import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from xarray.backends import BackendArray
from xarray.core import indexing

from lotsweep.analysis.alignment import changed_inputs, overlap
from lotsweep.errors import InputError, listed, warn
from lotsweep.inventory.outputs import STATUS
from lotsweep.limits import require_memory
from lotsweep.parse.recipes import SOLVED_WITH
from lotsweep.scenarios.blocks import Blocks, view
from lotsweep.scenarios.job import recipe
from lotsweep.scenarios.scenarios import Index
from lotsweep.sources import source as sources
from lotsweep.sources.computed import ComputedSource
from lotsweep.sources.coordinates import with_own_coords
from lotsweep.sources.lazy import without_indexed_axes
from lotsweep.sources.source import Source
from lotsweep.store.location import StorageOptions
from lotsweep.sweep.any_source import AnySource, source_of

_WORTH_A_READ = 1024  # points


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
    old, new = overlap(source_of(before, storage_options), source_of(after, storage_options))
    coords, variables = _common_labels(old, new), _changes(old, new)
    inputs = changed_inputs(old, new)
    sides = {"before": old, "after": new}
    recipes = {side: recipe(each.scenarios) for side, each in sides.items() if each.has_inputs}
    attrs = {
        SOLVED_WITH: json.dumps(recipes, ensure_ascii=False),
        "changed_inputs": list(inputs),
        "before": [first for first, _ in inputs.values()],
        "after": [second for _, second in inputs.values()],
    }
    return with_own_coords(xr.Dataset(variables, coords, attrs))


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
            _Side.of(old, variable),
            _Side.of(new, variable),
            old.output(variable),
        )
        if first.is_label:
            add(f"{variable}_changed", first, second, "1", f"{variable} differs")
        else:
            add(f"{variable}_change", first, second, output.unit, f"change in {output.meaning}")
    if "best_case" in old.default and "best_case" in new.default:
        first, second = (_Side.of(each, each.answer("best_case")) for each in (old, new))
        add("case_changed", first, second, "1", "the credit case differs")
    return variables


def _has(source: Source, variable: str) -> bool:
    """Without order limits, the order that can be placed is the optimum, so it need not be held."""
    return variable not in STATUS and (
        variable in source.stored
        or (variable.startswith("orderable_") and variable in source.computable)
    )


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
            if own.ndim == 1 and own.dtype.kind in "OUT" and _is_numbered(old, str(own.dims[0])):
                warn(
                    f"Rows are paired by position, and their {name} differs. To pair them by "
                    f"{name}, make it the index of both tables."
                )
        else:
            coords[name] = own
    coords.pop("case", None)
    return coords


def _is_numbered(source: Source, axis: str) -> bool:
    return source.dataset[axis].dtype.kind in "iu"


@dataclass(frozen=True)
class _Side:
    """One variable of one source. `labels` are given if its values are places among some."""

    source: Source
    variable: str
    labels: Sequence[Any] | None

    @classmethod
    def of(cls, source: Source, variable: str) -> "_Side":
        return cls(source, variable, source.categories(variable))

    @property
    def is_label(self) -> bool:
        return self.labels is not None or self.variable in ("best_case", "orderable_case")

    def read(self, chosen: Mapping[str, Index]) -> NDArray[Any]:
        """Values that broadcast over the axes of `chosen`. A missing label is None or 0."""
        part = self.source.take({axis: chosen[axis] for axis in self.source.axes})
        region = tuple(slice(0, size) for size in part.shape)
        if isinstance(part, ComputedSource):  # the whole grid's size says whether compiling pays
            solve = part.solver([self.variable], part.shape, math.prod(self.source.shape))
            values = solve(region)[self.variable]
        elif self.variable in part.stored or self.variable in STATUS:
            values = part.read([self.variable], region)[self.variable]
        else:
            whole = Blocks(part.shape, part.shape)
            values = part.evaluator({"value": part.graph(self.variable)}, whole, {})(region)[
                "value"
            ]
        if self.labels is not None:
            values = np.array([*self.labels, None], object)[np.fmax(values, -1).astype(int)]
        elif self.is_label:
            values = np.fmax(values, 0)
        # A slice of a Dataset may list its axes in another order.
        dims = tuple(part.sizes)
        order = [dims.index(axis) for axis in chosen if axis in dims]
        index = tuple(slice(None) if axis in dims else None for axis in chosen)
        return np.asarray(np.asarray(values).transpose(order)[(*index, ...)])


class _Difference(BackendArray):
    """After against before, a block at a time."""

    def __init__(self, name: str, old: _Side, new: _Side, sizes: Mapping[str, int]) -> None:
        self.name, self.old, self.new, self.sizes = name, old, new, sizes
        self.shape = tuple(sizes.values())
        self.dtype = np.dtype(bool if old.is_label else np.float64)

    def __getitem__(self, key: indexing.ExplicitIndexer) -> NDArray[Any]:
        pointwise = isinstance(key, indexing.VectorizedIndexer)
        if pointwise and key.tuple and not any(isinstance(k, slice) for k in key.tuple):
            places = np.broadcast_arrays(*key.tuple)
            # Scattered points would otherwise bring the whole grid that they span.
            if math.prod(len(np.unique(at)) for at in places) > _WORTH_A_READ * places[0].size:
                found = [self._outer(at) for at in zip(*map(np.ravel, places), strict=True)]
                return np.array(found, self.dtype).reshape(places[0].shape)
        support = indexing.IndexingSupport.OUTER
        return np.asarray(indexing.explicit_indexing_adapter(key, self.shape, support, self._outer))

    def _outer(self, key: tuple[Any, ...]) -> NDArray[Any]:
        places = [
            np.arange(*k.indices(n)) if isinstance(k, slice) else np.atleast_1d(k) % n
            for k, n in zip(key, self.shape, strict=True)
        ]
        shape = tuple(map(len, places))
        points = math.prod(shape)
        require_memory(
            points * self.dtype.itemsize,
            f"{self.name} at {points:,} points",
            "Take a smaller slice with .sel or .isel, or use lotsweep.summarize.",
        )
        found = np.empty(shape, self.dtype)
        blocks = Blocks.slabs(shape, 16 * sources.SLAB_POINTS)
        for region in map(blocks.region, range(blocks.count)):
            chosen = {d: at[part] for d, at, part in zip(self.sizes, places, region, strict=True)}
            old, new, target = self.old.read(chosen), self.new.read(chosen), view(found, region)
            if self.old.is_label:
                target[...] = old != new
            else:
                target[...] = 0  # which is also the change from one infinity to the same
                np.subtract(new, old, out=target, where=old != new, dtype=np.float64)
        return without_indexed_axes(found, key)
