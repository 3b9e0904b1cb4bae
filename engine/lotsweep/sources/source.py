"""A grid of results. Lazy datasets, queries and analyses do not care if it is solved or read."""

import functools
from abc import abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from lotsweep.backends.program import Arrays, Wanted, variables_of
from lotsweep.execution.executor import Executor
from lotsweep.graph.expression import Expr
from lotsweep.graph.parsing import parse_condition
from lotsweep.groupby import reducing
from lotsweep.groupby.reducer import Part, Reducer, Result, Total
from lotsweep.inventory.outputs import STATUS
from lotsweep.scenarios.blocks import Blocks, Region
from lotsweep.scenarios.scenarios import Coordinate, Index
from lotsweep.sources.evaluator import Evaluator
from lotsweep.sources.planes import HELD
from lotsweep.sources.pruning import Mask
from lotsweep.sources.skipping import Skipping

if TYPE_CHECKING:
    from lotsweep.sources.formulas import BoundFormula

Positions: TypeAlias = Mapping[str, NDArray[np.intp]]

SLAB_POINTS = 2**18


class Source(Skipping):
    """How planes are read. Its axes come from `Grid`, and the names of outputs from `Planes`."""

    is_solved = False  # whether its planes are worked out, and not read

    def __init__(self, sizes: Mapping[str, int], held: Iterable[str], shown: Iterable[str]) -> None:
        super().__init__(sizes, held, shown)
        self._formulas: dict[tuple[str, bool], BoundFormula] = {}

    @abstractmethod
    def take(self, chosen: Mapping[str, Index]) -> "Source":
        """Part of the grid, by position."""

    @abstractmethod
    def blocks(self) -> Blocks:
        """The regions that are cheapest to read."""

    @abstractmethod
    def read(self, names: Sequence[str], region: Region) -> Arrays:
        """Some planes over a region."""

    @abstractmethod
    def read_points(self, names: Sequence[str], points: Positions, executor: Executor) -> Arrays:
        """Some planes at single points, given by their positions along each axis."""

    def formula(self, text: str, *, is_condition: bool = False) -> "BoundFormula":
        from lotsweep.sources.formulas import BoundFormula  # loads xarray

        parsed = parse_condition(text)
        if (key := (parsed.text, is_condition)) not in self._formulas:
            self._formulas[key] = BoundFormula(self, parsed, is_condition=is_condition)
        return self._formulas[key]

    def select(self, selection: Mapping[str, Any]) -> "Source":
        """Part of the grid, by value or label. An axis that is fixed stays, with one position."""
        from lotsweep.sources.selection import positions_in  # loads xarray

        return self.take(positions_in(self, selection)) if selection else self

    def blocks_for(self, wanted: Wanted) -> Blocks:
        return self.blocks()

    def blocks_where(self, condition: Expr) -> Blocks:
        """Regions in the order of their first points, outside which a condition never holds."""
        if self.tiles is None:
            return self.blocks()
        return self.tiles.covering(self.bounds(condition).high > 0, read_size())

    def reduce(
        self,
        reducer: Reducer[Part, Total, Result],
        executor: Executor,
        pick: Callable[[Total, Mask], Mask] | None = None,
    ) -> Result:
        """Answer a question in one pass. Its aggregates count only the points in the scope.

        Tiles outside the scope are not read. With `pick` the reducer does not even see them: given
        the total so far and the tiles that are left, that says which come next, until none do.
        """
        return reducing.run(self, reducer, executor, pick, read_size())

    def evaluator(
        self,
        wanted: Wanted,
        blocks: Blocks,
        columns: Mapping[str, Coordinate],
        keep: Sequence[str] = (),
    ) -> Callable[[Region], Arrays]:
        """A function from a region to what is wanted there. `columns` are further variables.

        It also gives those planes of `keep` that it has had to read.
        """
        columns = {**self.columns, **columns}
        names = variables_of(wanted) - columns.keys()
        held = sorted(name.removeprefix(HELD) for name in names if name.startswith(HELD))
        constants, inputs = self.scenarios.variables if len(held) < len(names) else ({}, {})
        evaluator = Evaluator(
            wanted,
            self.sizes,
            constants,
            {**inputs, **columns},
            blocks.block_shape,
            blocks.points,
            held={HELD + plane: STATUS.get(plane, "float64") for plane in held},
            kept=len(self.by),
        )
        return functools.partial(self._evaluate, evaluator, held, keep) if held else evaluator

    def _evaluate(
        self, evaluator: Evaluator, held: list[str], keep: Sequence[str], region: Region
    ) -> Arrays:
        read = self.read(held, region)
        # A mask will have turned `best_case` and `flags` into floats, with NaN.
        arrays = {
            HELD + plane: np.nan_to_num(own) if plane in STATUS and own.dtype.kind == "f" else own
            for plane, own in read.items()
        }
        return evaluator(region, arrays) | {plane: read[plane] for plane in keep if plane in read}


def read_size() -> int:
    """About how many points of a store are worked on at once."""
    return 2 * SLAB_POINTS


def every_tile(total: object, left: Mask) -> Mask:
    """The `pick` of a reducer to which points outside the scope add nothing."""
    return left
