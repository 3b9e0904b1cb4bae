"""What a sweep and a store have in common: the job that describes them."""

import functools
from abc import abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from lotsweep.backends.program import Arrays
from lotsweep.execution.executor import Executor
from lotsweep.inventory.outputs import CASES, STATUS, is_per_case, planes
from lotsweep.scenarios.blocks import Shape
from lotsweep.scenarios.job import Job
from lotsweep.scenarios.scenarios import Index, Scenarios
from lotsweep.sources.source import Source

if TYPE_CHECKING:
    import xarray as xr


class JobSource(Source):
    # The shape in which it is cheapest to read, if that is fixed.
    chunk_shape: Shape | None = None

    def __init__(self, job: Job, held: Iterable[str]) -> None:
        super().__init__(job.scenarios.sizes, held, (*planes(job.outputs), *reversed(STATUS)))
        self.job = job

    @abstractmethod
    def take(self, chosen: Mapping[str, Index]) -> "JobSource": ...

    @abstractmethod
    def fill(self, targets: Arrays, executor: Executor) -> None:
        """Put some planes of the whole grid into C-ordered arrays."""

    @property
    def scenarios(self) -> Scenarios:
        return self.job.scenarios

    @functools.cached_property
    def dataset(self) -> "xr.Dataset":
        return self.lazy_dataset(None)

    @functools.cached_property
    def coordinates(self) -> "Mapping[Any, xr.Variable]":
        from lotsweep.sweep.results import as_variables  # loads xarray

        return as_variables(self.job.coords)

    def lazy_dataset(self, chunks: Any) -> "xr.Dataset":
        from lotsweep.sweep.lazy import lazy_dataset  # loads xarray

        return lazy_dataset(self, chunks)

    def load(
        self, names: Iterable[str], executor: Executor, cases: Sequence[int] = CASES
    ) -> Arrays:
        """Some of the job's variables, in memory."""
        variables: Arrays = {}
        targets: Arrays = {}
        for name in names:
            own = [f"{name}_{case}" for case in cases] if is_per_case(name) else [name]
            # Each case lies in one piece, as it is written; the user sees it as the last axis.
            stack = np.empty((len(own), *self.shape), self.job.variables[name])
            targets |= {plane: stack[i, ...] for i, plane in enumerate(own)}
            variables[name] = np.moveaxis(stack, 0, -1) if is_per_case(name) else stack[0, ...]
        self.fill(targets, executor)
        return variables

    def _job_at(self, chosen: Mapping[str, Index]) -> Job:
        selection = [chosen.get(axis, slice(None)) for axis in self.axes]
        return replace(self.job, scenarios=self.scenarios.take(selection))
