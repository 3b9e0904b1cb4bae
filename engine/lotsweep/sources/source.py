"""A grid of results. Lazy datasets, queries and analyses do not care if it is computed or read."""

import copy
import functools
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

from lotsweep.backends.program import Arrays, Wanted, variables_of
from lotsweep.errors import InputError, unknown
from lotsweep.execution.executor import Executor
from lotsweep.graph.expression import Expr, is_nan, literal, variable, where
from lotsweep.model.model import Model
from lotsweep.model.parts import NO_OPTIMUM, Output
from lotsweep.scenarios.blocks import Blocks, Region, Shape
from lotsweep.scenarios.job import Job
from lotsweep.scenarios.scenarios import Coordinate, Index, Scenarios
from lotsweep.sources.evaluator import Evaluator

if TYPE_CHECKING:
    import xarray as xr

Positions: TypeAlias = Mapping[str, NDArray[np.intp]]
Mask: TypeAlias = NDArray[np.bool_]

BLOCK_POINTS = 2**18
# In a graph, `<stored>x` is the variable `x` as it is read. No input can have such a name.
STORED = "<stored>"


class Source(ABC):
    """A subclass supplies the six abstract members. The rest follow from them."""

    is_computed = False  # whether its variables are worked out, and not read
    outputs: tuple[str, ...] = ()  # the names of a result's arrays
    float32: Collection[str] = ()  # the variables that have been rounded
    refusals: Mapping[str, str] = {}  # why it has none of some variables

    def __init__(
        self, sizes: Mapping[str, int], stored: Iterable[str], default: Iterable[str]
    ) -> None:
        self.axes, self.sizes = tuple(sizes), dict(sizes)
        self.stored = tuple(stored)  # the variables that it can read, but for the status
        self.default = tuple(default)  # the variables of a row, with the status
        self.columns: dict[str, Coordinate] = {}  # arrays that its formulas' graphs refer to
        self.formulas: dict[tuple[str, bool], Any] = {}  # those that are bound already

    @property
    @abstractmethod
    def dataset(self) -> "xr.Dataset":
        """The coordinates and attributes."""

    @property
    @abstractmethod
    def scenarios(self) -> Scenarios:
        """The inputs. Raises if they are unknown."""

    @abstractmethod
    def take(self, chosen: Mapping[str, Index]) -> "Source":
        """Part of the grid, by position."""

    @abstractmethod
    def blocks(self, wanted: Wanted | None = None, kept: int = 0, splits: int = 0) -> Blocks:
        """The regions that are cheapest to work on.

        A reduction says what it evaluates, how many axes it keeps, and how many groups it splits
        each of their positions into, if it does.
        """

    @abstractmethod
    def read(self, names: Sequence[str], region: Region) -> Arrays:
        """Some variables over a region."""

    @abstractmethod
    def read_points(self, names: Sequence[str], points: Positions, executor: Executor) -> Arrays:
        """Some variables at single points, given by their positions along each axis."""

    # The grid

    @property
    def shape(self) -> Shape:
        return tuple(self.sizes.values())

    @property
    def coordinates(self) -> "Mapping[Any, xr.Variable]":
        """Those of `dataset`, which can take longer to build than a small query does to answer."""
        return self.dataset.coords.variables

    @functools.cached_property
    def has_inputs(self) -> bool:
        try:
            return self.scenarios is not None
        except InputError:
            return False

    @property
    def model(self) -> Model:
        return self.scenarios.model

    @property
    def chosen(self) -> tuple[str, ...]:
        """The axes that are decisions. The grid does not lie along them."""
        return self.model.chosen if self.has_inputs else ()

    def axis(self, typed: Any) -> str:
        for name in (typed, self.model.full_name(typed)):
            if name in self.sizes:
                return name
            if name in self.chosen:
                raise is_a_decision(name)
        raise unknown("axis", typed, self.axes)

    def is_table(self, name: str) -> bool:
        """Whether a coordinate labels the rows of a table, which are items and not amounts."""
        return self.dataset[name].attrs.get("kind") == "table"

    def labels(self, dims: Iterable[str]) -> "dict[Any, xr.Variable]":
        """The coordinates that lie along some of the axes."""
        return {name: c for name, c in self.coordinates.items() if set(c.dims) <= set(dims)}

    def transposed(self, first: Sequence[str]) -> Self:
        """With some axes in front in `sizes`, and so in regions. `axes` keeps its order."""
        other = copy.copy(self)
        other.sizes = {dim: self.sizes[dim] for dim in (*first, *self.axes)}
        return other

    # The variables

    @functools.cached_property
    def computable(self) -> Mapping[str, Output]:
        """The variables that its inputs give, each with its output."""
        variables = self.scenarios.model.variables if self.has_inputs else {}
        return {name: each.output for name, each in variables.items()}

    @property
    def case_variables(self) -> tuple[str, ...]:
        """Those that hold the number of a case."""
        return ("best_case", self.model.twin_name("best_case")) if self.model.cases else ()

    def graph(self, name: str) -> Expr:
        """A variable as a result holds it. One that is not stored is computed again."""
        model = self.model
        if name in self.stored or name in model.status_dtypes:
            return variable(STORED + name, "float" if name in self.stored else "int")
        solution = self.scenarios.solution
        value = solution[name]
        if model.objective in self.stored:
            is_masked = is_nan(self.graph(model.objective)) & ~is_nan(solution[model.objective])
        elif model.status in self.default:
            is_masked = self.graph(model.status) == model.unwritten
        else:
            return value
        return where(is_masked, NO_OPTIMUM if value.kind == "int" else math.nan, value)

    def answer(self, name: str | None = None) -> str:
        """The name under which an output, by default the objective, describes the answer."""
        return self.model.answer(name)

    def case(self) -> Expr:
        """The case of the answer. Where there is none, it is not above 0."""
        return self.graph(self.answer("best_case")) if self.model.cases else literal(0)

    def output(self, name: str) -> Output:
        """The unit and meaning of a variable or a formula."""
        if name in self.model.numbers and name not in self.computable:
            return Output(name, self.model.numbers[name].unit, self.model.numbers[name].meaning)
        return self.computable.get(name) or Output(name, "1", name)

    def attrs_of(self, name: str) -> dict[str, Any]:
        return {"units": self.output(name).unit, "long_name": self.output(name).meaning}

    def categories(self, name: str) -> Sequence[Any] | None:
        """The labels, if an output is a place among some."""
        axis = name.removeprefix("best_")
        if name != axis and axis in self.chosen:
            return list(self.scenarios.coords[axis].values.tolist())
        return self.output(name).categories or None

    def evaluator(
        self,
        wanted: Wanted,
        blocks: Blocks,
        columns: Mapping[str, Coordinate],
        keep: Sequence[str] = (),
        kept: int = 0,
        tables: Mapping[str, NDArray[Any]] | None = None,
    ) -> Callable[[Region], Arrays]:
        """A function from a region to what is wanted there. `columns` are further variables.

        It also gives those variables of `keep` that it has had to read. Aggregates have a row for
        each position along the first `kept` axes.
        """
        columns, status = {**self.columns, **columns}, self.model.status_dtypes
        names = variables_of(wanted) - {*columns, *(tables or ())}
        stored = sorted(name.removeprefix(STORED) for name in names if name.startswith(STORED))
        constants, inputs = self.scenarios.variables if len(stored) < len(names) else ({}, {})
        evaluator = Evaluator(
            wanted,
            self.sizes,
            {**constants, **(tables or {})},
            {**inputs, **columns},
            blocks.block_shape,
            blocks.points,
            stored={STORED + name: status.get(name, "float64") for name in stored},
            kept=kept,
        )
        return functools.partial(self._evaluate, evaluator, stored, keep) if stored else evaluator

    def _evaluate(
        self, evaluator: Evaluator, stored: list[str], keep: Sequence[str], region: Region
    ) -> Arrays:
        read = self.read(stored, region)
        arrays = {STORED + name: own for name, own in read.items()}
        for name in read.keys() & self.model.status_dtypes:
            if read[name].dtype.kind == "f":  # a mask has made it so, with NaN
                arrays[STORED + name] = np.nan_to_num(read[name])
        return evaluator(region, arrays) | {name: read[name] for name in keep if name in read}


class JobSource(Source):
    """What a sweep and a store have in common: the job that describes them."""

    chunk_shape: Shape | None = None  # in which it is cheapest to read, if that is fixed

    def __init__(self, job: Job, stored: Iterable[str]) -> None:
        self.job, self.outputs = job, (*job.outputs, *reversed(job.model.status_dtypes))
        super().__init__(job.scenarios.sizes, stored, job.model.variables_of(self.outputs))

    @abstractmethod
    def take(self, chosen: Mapping[str, Index]) -> "JobSource": ...

    @abstractmethod
    def fill(self, targets: Arrays, executor: Executor) -> None:
        """Put some variables of the whole grid into C-ordered arrays."""

    @property
    def scenarios(self) -> Scenarios:
        return self.job.scenarios

    @functools.cached_property
    def dataset(self) -> "xr.Dataset":
        import xarray as xr

        return xr.Dataset(coords=self.coordinates, attrs=self.job.attrs)

    @functools.cached_property
    def coordinates(self) -> "Mapping[Any, xr.Variable]":
        from lotsweep.sources.results import as_variables  # loads xarray

        return as_variables(self.job.coords)

    def output(self, name: str) -> Output:
        return self.job.catalogue.get(name) or super().output(name)

    def load(self, names: Iterable[str], executor: Executor, cases: Sequence[int] = ()) -> Arrays:
        """Some of the job's outputs in memory, by default with all their cases."""
        variables: Arrays = {}
        targets: Arrays = {}
        for name in names:
            own, has_cases = self.model.variables_of([name]), self.model.dims_of(name)
            own = tuple(own[case - 1] for case in cases) if has_cases and cases else own
            # Each case is contiguous, as it is written; the user sees it as the last axis.
            stack = np.empty((len(own), *self.shape), self.job.dtype_of(name))
            targets |= {each: stack[i, ...] for i, each in enumerate(own)}
            variables[name] = np.moveaxis(stack, 0, -1) if has_cases else stack[0, ...]
        self.fill(targets, executor)
        return variables

    def _job_at(self, chosen: Mapping[str, Index]) -> Job:
        selection = [chosen.get(axis, slice(None)) for axis in self.axes]
        return replace(self.job, scenarios=self.scenarios.take(selection))


def read_size() -> int:
    """About how many points of a store are worked on at once."""
    return 2 * BLOCK_POINTS


def is_a_decision(axis: str) -> InputError:
    return InputError(
        f"Each point holds only its best {axis}, so that is no axis to select or keep apart. Query "
        f'with a condition such as where="best_{axis} == 0", or take {axis} out of choose.'
    )
