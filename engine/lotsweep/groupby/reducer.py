"""A question about many points, as a value that any source can answer."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

import numpy as np
from numpy.typing import NDArray

from lotsweep.backends.program import Arrays, Wanted
from lotsweep.scenarios.blocks import Region, Shape, shape_of
from lotsweep.scenarios.indices import flat_indices
from lotsweep.scenarios.scenarios import Coordinate

Part = TypeVar("Part")
Total = TypeVar("Total")
Result = TypeVar("Result")


@dataclass(frozen=True)
class Block:
    """What a reducer needs, over a region of a grid of `shape`.

    The first `kept` axes tell groups apart, and the rest are pooled. An expression has a value at
    each point, and an aggregate a row for each group. Where keys split each group in `splits`,
    `cells` says which of the block's groups each point is in, or −1 for none.
    """

    region: Region
    shape: Shape
    kept: int
    arrays: Arrays
    splits: int = 1
    cells: NDArray[np.intp] | None = None  # in the shape of `rows`

    @property
    def groups(self) -> NDArray[np.int64]:
        """The number that each of its groups has in the whole grid."""
        kept = flat_indices(self.region[: self.kept], self.shape[: self.kept])
        return (kept[:, None] * self.splits + np.arange(self.splits)).ravel()

    def places(self, columns: NDArray[Any]) -> NDArray[np.int64]:
        """The number that some columns of `rows` have among all of a group's points."""
        return flat_indices(self.region[self.kept :], self.shape[self.kept :], columns)

    def rows(self, name: str) -> NDArray[Any]:
        """An expression's values, with one row for each position along the kept axes."""
        return self.arrays[name].reshape(math.prod(shape_of(self.region[: self.kept])), -1)


class Reducer(ABC, Generic[Part, Total, Result]):
    """`chunk` runs on the workers. `combine` gets its parts in the order of the blocks, so no
    result depends on the number of workers."""

    label: str  # for the progress bar
    needs: Wanted
    columns: Mapping[str, Coordinate] = {}  # variables of its own, along some of the axes

    @abstractmethod
    def initial(self, groups: int) -> Total:
        """The total of no points."""

    @abstractmethod
    def chunk(self, block: Block) -> Part:
        """What one block adds."""

    @abstractmethod
    def combine(self, total: Total, part: Part) -> Total:
        """The total with one more part. It may be the same object, changed."""

    @abstractmethod
    def finalize(self, total: Total) -> Result:
        """The answer."""
