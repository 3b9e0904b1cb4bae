"""Results in a Dataset, with whatever values it now holds."""

import functools
import itertools
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from lotsweep.backends.program import Arrays, Wanted
from lotsweep.errors import InputError
from lotsweep.execution.executor import Executor
from lotsweep.graph.expression import Expr, literal
from lotsweep.inventory.outputs import STATUS
from lotsweep.scenarios.blocks import Blocks, Region, shape_of
from lotsweep.scenarios.scenarios import Index, Scenarios
from lotsweep.sources import source
from lotsweep.sources.chunk_grid import ChunkGrid
from lotsweep.sources.lazy import chunks_along
from lotsweep.sources.source import Positions, Source
from lotsweep.sweep.results import scenarios_of


class DatasetSource(Source):
    def __init__(self, dataset: xr.Dataset) -> None:
        self._dataset, variables = dataset, dataset.data_vars.variables
        sizes = {str(d): n for v in variables.values() for d, n in v.sizes.items() if d != "case"}
        if not math.prod(sizes.values()):
            raise InputError("This selection has no points. Widen it.")
        cases = dataset["case"].values.tolist() if "case" in dataset.dims else []
        # Each variable's array, and its position along `case`.
        self._variables: dict[str, tuple[xr.Variable, int]] = {}
        for name, variable in variables.items():
            has_cases = "case" in variable.dims and name not in STATUS
            own = [f"{name}_{case}" for case in cases] if has_cases else [str(name)]
            self._variables |= {each: (variable, at) for at, each in enumerate(own)}
        stored = [
            name
            for name, (variable, _) in self._variables.items()
            if name not in STATUS and variable.dtype.kind in "fiub"
        ]
        super().__init__(sizes, stored, self._variables)
        self.outputs = tuple(map(str, variables))
        self.float32 = [n for n in stored if self._variables[n][0].dtype == np.float32]

    @property
    def dataset(self) -> xr.Dataset:
        return self._dataset

    @functools.cached_property
    def scenarios(self) -> Scenarios:
        return scenarios_of(self.dataset)

    def graph(self, name: str) -> Expr:
        if name in STATUS and name not in self._variables:
            return literal(0)
        return super().graph(name)

    def take(self, chosen: Mapping[str, Index]) -> Source:
        return DatasetSource(self.dataset.isel(chosen))

    def blocks(self, wanted: Wanted | None = None, kept: int = 0, splits: int = 0) -> Blocks:
        """Whole chunks of dask or of a store: other regions would read them many times over."""
        most = 16 * source.SLAB_POINTS
        for variable in self.dataset.data_vars.variables.values():
            if variable.chunks:
                own = variable.chunksizes
                edges = ([0, *itertools.accumulate(own.get(d, [n]))] for d, n in self.sizes.items())
                grid = ChunkGrid.between(sorted(set(each)) for each in edges)
            elif chunks := variable.encoding.get("preferred_chunks"):
                known = chunks_along(variable)
                grid = ChunkGrid.over(
                    [known.get(d, np.arange(n) // chunks.get(d, n)) for d, n in self.sizes.items()],
                    most,
                )
            else:
                continue
            return grid.cut(most).joined(source.read_size())
        return Blocks.slabs(self.shape, source.SLAB_POINTS)

    def read(self, names: Sequence[str], region: Region) -> Arrays:
        index = dict(zip(self.sizes, region, strict=True))
        return self._read(names, index, dict(zip(self.sizes, shape_of(region), strict=True)))

    def read_points(self, names: Sequence[str], points: Positions, executor: Executor) -> Arrays:
        index = {axis: xr.Variable("_point", at) for axis, at in points.items()}
        return self._read(names, index, {"_point": max(map(len, points.values()), default=1)})

    def _read(
        self, names: Sequence[str], index: Mapping[str, Any], sizes: dict[str, int]
    ) -> Arrays:
        parts = {}
        for name in names:
            variable, case = self._variables[name]
            parts[name] = variable.isel({**index, "case": case}, missing_dims="ignore")
        # Slice, load and only then transpose: the other way round builds huge indexes.
        loaded = xr.Dataset(parts).load(scheduler="synchronous").variables
        return {name: _spread(loaded[name], sizes) for name in names}


def _spread(variable: xr.Variable, sizes: Mapping[str, int]) -> NDArray[Any]:
    values: NDArray[Any] = variable.set_dims(sizes).transpose(*sizes).values
    return values
