"""Results in a Dataset, with whatever values it now holds."""

import functools
import itertools
import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from lotsweep.backends.program import Arrays, Wanted
from lotsweep.errors import InputError, warn
from lotsweep.execution.executor import Executor
from lotsweep.graph.expression import Expr, literal
from lotsweep.model.edits import edited, with_caps
from lotsweep.model.model import Edits, Model
from lotsweep.model.parts import Constraint, Output, Parameter
from lotsweep.parse.recipes import SOLVED_WITH
from lotsweep.scenarios.blocks import Blocks, Region, shape_of
from lotsweep.scenarios.job import INPUTS_ATTRIBUTE, original_of
from lotsweep.scenarios.scenarios import Index, Scenarios
from lotsweep.sources import source
from lotsweep.sources.chunk_grid import ChunkGrid
from lotsweep.sources.lazy import chunks_along
from lotsweep.sources.results import scenarios_of
from lotsweep.sources.source import Positions, Source


class DatasetSource(Source):
    def __init__(self, dataset: xr.Dataset) -> None:
        self._dataset, variables = dataset, dataset.data_vars.variables
        sizes = {str(d): n for v in variables.values() for d, n in v.sizes.items() if d != "case"}
        if not math.prod(sizes.values()):
            raise InputError("This selection has no points. Widen it.")
        cases = dataset["case"].values.tolist() if "case" in dataset.dims else []
        status = self.model.status_dtypes
        # Each variable's array, and its position along `case`.
        self._variables: dict[str, tuple[xr.Variable, int]] = {}
        for name, variable in variables.items():
            has_cases = "case" in variable.dims and name not in status
            own = [f"{name}_{case}" for case in cases] if has_cases else [str(name)]
            self._variables |= {each: (variable, at) for at, each in enumerate(own)}
        stored = [
            name
            for name, (variable, _) in self._variables.items()
            if name not in status and variable.dtype.kind in "fiub"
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

    @functools.cached_property
    def model(self) -> Model:
        return model_in(self.dataset.attrs, list(map(str, self.dataset.coords)))

    def graph(self, name: str) -> Expr:
        is_lost = name in self.model.status_dtypes and name not in self._variables
        return literal(0) if is_lost else super().graph(name)

    def answer(self, name: str | None = None) -> str:
        if self.has_inputs:
            return self.model.answer(name)
        name = name or self.model.objective
        return twin if (twin := self.model.twin_name(name)) in self.stored else name

    def case(self) -> Expr:
        twin = self.model.twin_name("best_case")
        is_limited = self.model.cases and self.answer() != self.model.objective
        if is_limited and not self.has_inputs and twin not in self.stored:
            warn(
                "These results have lost their inputs, so their cases are those of the free "
                f"optimum. Put {twin} among the outputs, or pass the whole result."
            )
        return super().case()

    def output(self, name: str) -> Output:
        if known := self._declared(name):
            return known
        attrs = self.dataset[name].attrs if name in self.stored else {}
        unit = attrs.get("units", "1")
        # A change adds up if its output does. Of any other array, only the unit is known.
        changed = self._declared(name.removesuffix("_change"))
        is_additive = changed.is_additive if changed else unit not in _units_of_ratios(self.model)
        return Output(name, unit, attrs.get("long_name", name), is_additive=is_additive)

    def attrs_of(self, name: str) -> dict[str, Any]:
        is_own = name in self.stored and not self._declared(name)
        return super().attrs_of(name) | (self.dataset[name].attrs if is_own else {})

    def _declared(self, name: str) -> Output | None:
        model = self.model
        if name in model.variables:
            return model.variables[name].output
        if name in model.policy_outputs or self.has_inputs:
            return model.policy_outputs.get(name)
        # Nothing says any more whether there was a cap, which brings outputs of its own.
        capped = with_caps(replace(model, has_limits=True), [Constraint("", "", "")])
        return capped.outputs.get(name)

    def take(self, chosen: Mapping[str, Index]) -> Source:
        return DatasetSource(self.dataset.isel(chosen))

    def blocks(self, wanted: Wanted | None = None, kept: int = 0, splits: int = 0) -> Blocks:
        """Whole chunks of dask or of a store: other regions would read them many times over."""
        most = 16 * source.BLOCK_POINTS
        for variable in self.dataset.data_vars.variables.values():
            if variable.chunks:
                own = variable.chunksizes
                edges = ([0, *itertools.accumulate(own.get(d, [n]))] for d, n in self.sizes.items())
                grid = ChunkGrid.between(sorted(set(each)) for each in edges)
            elif chunks := variable.encoding.get("preferred_chunks"):
                known = chunks_along(variable)
                usual = {d: np.arange(n) // chunks.get(d, n) for d, n in self.sizes.items()}
                grid = ChunkGrid.over([known.get(d, usual[d]) for d in usual], most)
            else:
                continue
            return grid.cut(most).joined(source.read_size())
        return Blocks.contiguous(self.shape, source.BLOCK_POINTS)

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


def model_in(attrs: Mapping[Any, Any], labels: Sequence[str] = ()) -> Model:
    """The model that a result, an answer or a comparison records, or else the default one."""
    record = json.loads(attrs.get(INPUTS_ATTRIBUTE) or attrs.get(SOLVED_WITH) or "{}")
    recipe = record.get("after", record)
    inputs = [*recipe.get("fixed", ()), *recipe.get("varying", ())]
    return edited(original_of(recipe), Edits.from_json(recipe.get("model", {})), inputs, labels)


def _units_of_ratios(model: Model) -> set[str]:
    """The units of a model in which nothing adds up."""
    parts: list[Output | Parameter] = [*model.outputs.values(), *model.parameters.values()]
    amounts = {"1", *(each.unit for each in parts if each.is_additive)}
    ratios = (each for each in parts if each.is_additive is False and each.unit not in amounts)
    return {each.attrs["units"] if isinstance(each, Parameter) else each.unit for each in ratios}


def _spread(variable: xr.Variable, sizes: Mapping[str, int]) -> NDArray[Any]:
    values: NDArray[Any] = variable.set_dims(sizes).transpose(*sizes).values
    return values
