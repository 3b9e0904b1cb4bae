"""Where the blocks of an analysis come from. A reducer does not care if they are solved or read."""

import copy
import functools
import math
import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self, TypeAlias, TypeVar

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from lotsweep.analysis.selection import positions_of
from lotsweep.blocks import Blocks, Region, Shape, shape_of
from lotsweep.errors import InputError, listed, unknown
from lotsweep.intake.job import Job, possible_outputs
from lotsweep.intake.scenarios import Index, Scenarios
from lotsweep.intake.values import full_name
from lotsweep.model.block import Arrays, allocate, solve_into
from lotsweep.model.outputs import OUTPUTS, PLANES, STATUS, planes
from lotsweep.store.location import folder_at
from lotsweep.store.store import Store
from lotsweep.sweep import solving
from lotsweep.sweep.lazy import Solver, lazy_dataset
from lotsweep.sweep.pool import Pool
from lotsweep.sweep.results import scenarios_of
from lotsweep.sweep.stored import Reader
from lotsweep.sweep.sweep import Sweep, job_of

AnySource: TypeAlias = "Sweep | xr.Dataset | str | os.PathLike[str] | Source"
Names: TypeAlias = str | Sequence[str] | None
Part = TypeVar("Part")


@dataclass(frozen=True)
class Block:
    """Some planes over a region. The first `kept` axes tell groups apart; the rest are pooled.

    The arrays are only lent: the next block may be solved into the same memory.
    """

    region: Region
    kept: int
    arrays: Arrays

    @property
    def groups(self) -> Region:
        return self.region[: self.kept]

    def rows(self, values: str | NDArray[Any]) -> NDArray[Any]:
        """A plane with one row for each group."""
        array = self.arrays[values] if isinstance(values, str) else values
        return array.reshape(math.prod(shape_of(self.groups)), -1)


class Source:
    """A grid of results, with the axes that an analysis keeps moved to the front."""

    def __init__(self, dataset: xr.Dataset, sizes: dict[str, int], held: Iterable[str]) -> None:
        self.dataset = dataset  # lazy, for labels and for single points
        self.axes = tuple(sizes)  # in their own order
        self.sizes, self.held = sizes, tuple(held)
        self.by: tuple[str, ...] = ()

    @property
    def pooled(self) -> tuple[str, ...]:
        return tuple(self.sizes)[len(self.by) :]

    @property
    def shape(self) -> Shape:
        return tuple(self.sizes.values())

    @property
    def group_shape(self) -> Shape:
        return self.shape[: len(self.by)]

    @functools.cached_property
    def scenarios(self) -> Scenarios:
        return replace(scenarios_of(self.dataset), sizes=self.sizes)

    @functools.cached_property
    def has_inputs(self) -> bool:
        try:
            return self.scenarios is not None
        except InputError:
            return False

    def is_table(self, name: str) -> bool:
        """Whether a coordinate labels the rows of a table, which are items and not amounts."""
        return self.dataset[name].attrs.get("kind") == "table"

    def axis(self, typed: Any) -> str:
        for name in (typed, full_name(typed)):
            if name in self.sizes:
                return name
        raise unknown("axis", typed, self.axes)

    def select(self, selection: Mapping[str, Any]) -> "Source":
        """Part of the grid, by value or label. An axis that is fixed stays, with one position."""
        if "case" in selection:
            raise InputError(
                "case is not an axis of the sweep. One case's own optimum is an output, such as "
                "case_profit_2, and the points that it wins are where best_case == 2."
            )
        return self.take(positions_of(self.dataset, selection)) if selection else self

    def take(self, chosen: Mapping[str, Index]) -> "Source":
        return Held(self.dataset.isel(chosen))

    def grouped(self, by: Names) -> Self:
        names = () if by is None else by if isinstance(by, list | tuple) else [by]
        other = copy.copy(self)
        vars(other).pop("scenarios", None)  # they follow the order of the axes
        other.by = tuple(dict.fromkeys(map(self.axis, names)))
        other.sizes = {dim: self.sizes[dim] for dim in (*other.by, *self.axes)}
        return other

    def plane(self, output: object) -> str:
        """The name of one number at each point, which this source must be able to give."""
        if isinstance(output, str) and output in self.held:
            return output
        if isinstance(output, str) and planes([output])[0] in self.held:
            raise needs_a_case(output)
        if (
            isinstance(output, str)
            and (output in OUTPUTS or output in PLANES)
            and "regret" not in output
        ):
            raise InputError(
                f"These results hold no {output}, only {listed(self.held)}. "
                "Ask the sweep itself, or solve it again with that among its outputs."
            )
        raise unknown("output", output, self.held)

    def attrs_of(self, plane: str) -> dict[str, Any]:
        if plane in PLANES:
            return {"units": PLANES[plane][0].unit, "long_name": PLANES[plane][0].meaning}
        return {"units": "1", "long_name": plane} | self.dataset[plane].attrs

    def labels(self, dims: Iterable[str]) -> dict[Any, xr.Variable]:
        """The coordinates that lie along some of the axes."""
        coords = self.dataset.coords.variables
        return {name: c for name, c in coords.items() if set(c.dims) <= set(dims)}

    def with_outputs(self, wanted: Iterable[str]) -> xr.Dataset:
        return self.dataset

    def reduce(
        self, wanted: Iterable[str], reducer: Callable[[Block], Part], pool: Pool, label: str
    ) -> Iterator[tuple[Region, Part]]:
        """Each block's region and what `reducer` makes of it, in a fixed order."""
        blocks = self.blocks()
        work = functools.partial(self._reduce_run, blocks, tuple(dict.fromkeys(wanted)), reducer)
        # Results of a size that grows with the groups are handed over sooner.
        most = 8 if math.prod(blocks.block_shape[: len(self.by)]) <= 1024 else 1
        for parts in pool.over(blocks, work, label, most):
            yield from parts

    def _reduce_run(
        self, blocks: Blocks, wanted: Sequence[str], reducer: Callable[[Block], Part], run: range
    ) -> list[tuple[Region, Part]]:
        regions = [blocks.region(number) for number in run]
        read = zip(regions, self.read(regions, wanted), strict=True)
        return [(region, reducer(Block(region, len(self.by), arrays))) for region, arrays in read]

    def blocks(self) -> Blocks:
        raise NotImplementedError

    def read(self, regions: Sequence[Region], wanted: Sequence[str]) -> Iterator[Arrays]:
        """For each region, the wanted planes in float64, with `best_case` and `flags`."""
        raise NotImplementedError


class Solved(Source):
    """A sweep, which can give any output, and with its axes in any order at no cost."""

    def __init__(self, job: Job) -> None:
        self.job = replace(job, dtype="float64")
        held = planes(possible_outputs(self.job.scenarios))
        super().__init__(self.with_outputs(()), dict(job.scenarios.sizes), held)

    def take(self, chosen: Mapping[str, Index]) -> Source:
        scenarios = self.job.scenarios.take([chosen.get(axis, slice(None)) for axis in self.axes])
        return Solved(replace(self.job, scenarios=scenarios))

    @functools.cached_property
    def scenarios(self) -> Scenarios:
        return replace(self.job.scenarios, sizes=self.sizes)

    def with_outputs(self, wanted: Iterable[str]) -> xr.Dataset:
        outputs = (*self.job.outputs, *(PLANES[plane][0].name for plane in wanted))
        return lazy_dataset(Solver(replace(self.job, outputs=tuple(dict.fromkeys(outputs)))), None)

    def blocks(self) -> Blocks:
        # Larger blocks spend less of their time in Python, once there are plenty to share out.
        large = math.prod(self.shape) > 256 * solving.SLAB_POINTS
        return Blocks.slabs(self.shape, solving.SLAB_POINTS * (4 if large else 1))

    def read(self, regions: Sequence[Region], wanted: Sequence[str]) -> Iterator[Arrays]:
        scenarios, shapes = self.scenarios, [shape_of(region) for region in regions]
        memory = allocate((max(map(math.prod, shapes)),), wanted)
        for region, shape in zip(regions, shapes, strict=True):
            arrays = {
                name: flat[: math.prod(shape)].reshape(shape) for name, flat in memory.items()
            }
            solve_into(scenarios.values(region), arrays)
            yield arrays


class Stored(Source):
    def __init__(self, reader: Reader) -> None:
        self.reader = reader
        super().__init__(
            reader.dataset(), dict(reader.job.scenarios.sizes), planes(reader.job.outputs)
        )

    def blocks(self) -> Blocks:
        sizes = dict(zip(self.axes, self.reader.store.blocks.block_shape, strict=True))
        return Blocks(self.shape, tuple(sizes[dim] for dim in self.sizes))

    def read(self, regions: Sequence[Region], wanted: Sequence[str]) -> Iterator[Arrays]:
        store, order = self.reader.store, [self.axes.index(dim) for dim in self.sizes]
        for region in regions:
            if not self.blocks().has(region):
                yield from Held(self.dataset).grouped(self.by).read([region], wanted)
                continue
            starts = {dim: part.start for dim, part in zip(self.sizes, region, strict=True)}
            steps = zip(self.axes, store.blocks.block_shape, strict=True)
            number = store.blocks.number(tuple(starts[dim] // size for dim, size in steps))
            arrays = store.read_block(number, (*wanted, *STATUS), finished=True)
            yield {name: _ready(name, array.transpose(order)) for name, array in arrays.items()}


class Held(Source):
    """A Dataset, with whatever values it now holds."""

    def __init__(self, dataset: xr.Dataset) -> None:
        variables = {str(name): v for name, v in dataset.data_vars.items()}
        sizes = {str(d): n for v in variables.values() for d, n in v.sizes.items() if d != "case"}
        self._cases = dataset["case"].values.tolist() if "case" in dataset.dims else []
        held = [
            plane
            for name, v in variables.items()
            if name not in STATUS and v.dtype.kind in "fiub"
            for plane in (
                [f"{name}_{case}" for case in self._cases] if "case" in v.dims else [name]
            )
        ]
        if not math.prod(sizes.values()):
            raise InputError("This selection has no points. Widen it.")
        super().__init__(dataset, sizes, held)

    def blocks(self) -> Blocks:
        """Those of any store behind the dataset: others would read it many times over."""
        for variable in self.dataset.data_vars.values():
            if chunks := variable.encoding.get("preferred_chunks"):
                sizes = tuple(min(chunks.get(dim, n), n) for dim, n in self.sizes.items())
                if math.prod(sizes) <= 16 * solving.SLAB_POINTS:
                    return Blocks(self.shape, sizes)
        cut = Blocks.cubes if self.dataset.chunks else Blocks.slabs
        return cut(self.shape, solving.SLAB_POINTS)

    def read(self, regions: Sequence[Region], wanted: Sequence[str]) -> Iterator[Arrays]:
        for region in regions:
            yield {name: self._read(name, region) for name in (*wanted, *STATUS)}

    def _read(self, plane: str, region: Region) -> NDArray[Any]:
        index: dict[str, Any] = dict(zip(self.sizes, region, strict=True))
        sizes = dict(zip(self.sizes, shape_of(region), strict=True))
        if plane in self.dataset.data_vars:
            variable = self.dataset.variables[plane]
        elif plane in STATUS:
            variable = xr.Variable((), 0)
        else:
            name, _, case = plane.rpartition("_")
            variable, index["case"] = self.dataset.variables[name], self._cases.index(int(case))
        index.setdefault("case", 0)
        # Slice, load and only then transpose: the other way round builds huge indexes.
        part = variable.isel(index, missing_dims="ignore").compute(scheduler="synchronous")
        return _ready(plane, part.set_dims(sizes).transpose(*sizes).values)


def source_of(given: AnySource) -> Source:
    if isinstance(given, Source):
        return given
    if isinstance(given, Sweep):
        return Solved(job_of(given))
    if isinstance(given, xr.Dataset):
        return Held(given)
    if not isinstance(given, str | os.PathLike):
        raise InputError(
            "A source is a Sweep, a sweep file, a store or a whole result Dataset, "
            f"not {type(given).__name__}."
        )
    path = Path(given).expanduser()
    if "://" not in str(given) and (path.is_file() or path.suffix == ".toml"):
        return Solved(job_of(Sweep.from_file(given)))
    return Stored(Reader.open(Store.open(folder_at(given))))


def needs_a_case(output: str) -> InputError:
    return InputError(
        f"{output} has a value for each case. Choose one of {listed(planes([output]))}."
    )


def _ready(plane: str, values: NDArray[Any]) -> NDArray[Any]:
    """As compiled code takes it. A mask will have turned `best_case` and `flags` into NaN."""
    if plane in STATUS and values.dtype.kind == "f":
        values = np.nan_to_num(values)
    return np.require(values, STATUS.get(plane, "float64"), ["C", "W"])
