# SHIM: for sweep/sweep.py (lazy_dataset) and the example in docs/development.md (the rest).
import copy
import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import xarray as xr


def _load(module: str, name: str) -> Any:
    return getattr(importlib.import_module(f"lotsweep.{module}"), name)


class OldNames:
    def lazy_dataset(self, chunks: Any) -> "xr.Dataset":
        dataset: xr.Dataset = _load("sources.lazy", "lazy_dataset")(self, chunks)
        return dataset

    def expression(self, name: str) -> Any:
        return _load("sources.names", "expression")(self, name)

    def grouped(self, axis: str) -> Any:
        other: Any = copy.copy(self)
        other.grouping = _load("groupby.grouping", "Grouping").of(self, [axis])
        return other

    def reduce(self: Any, reducer: Any, executor: Any) -> Any:
        return _load("groupby.reduce", "reduce")(self, self.grouping, reducer, executor)
