"""What a source can tell of its values without reading them, and so leave unread."""

from typing import Self

import numpy as np

from lotsweep.backends.intervals import UNKNOWN, Interval, bounds
from lotsweep.graph.expression import Expr
from lotsweep.sources.planes import HELD, Planes
from lotsweep.sources.pruning import Mask, Tiles


class Skipping(Planes):
    """A source that gives `tiles` and `range_of` is read only where a question needs it."""

    @property
    def tiles(self) -> Tiles | None:
        """The least regions that can be left unread, if it knows the range of values in each."""
        return None

    def range_of(self, plane: str) -> Interval:
        """The range of a held plane in each of the `tiles`."""
        return UNKNOWN

    def sparing(self, needed: Mask) -> Self:
        """The same source, but outside some tiles it may give any values within their range."""
        return self

    def bounds(self, value: Expr) -> Interval:
        """The range of a graph in each of the `tiles`, without reading any."""
        tiles = self.tiles
        assert tiles is not None

        def of_variable(name: str) -> Interval:
            if name.startswith(HELD):
                return self.range_of(name.removeprefix(HELD))
            constants, inputs = self.scenarios.variables
            if column := self.columns.get(name) or inputs.get(name):
                return tiles.range_of(column.aligned(self.sizes))
            return Interval.exactly(constants[name]) if name in constants else UNKNOWN

        return Interval(*(np.broadcast_to(end, tiles.counts) for end in bounds(value, of_variable)))

    def may_have_gaps(self, value: Expr) -> bool:
        """If not, there are no points to count as left out, and no flags to read for that."""
        return self.tiles is None or bool(self.bounds(value).may_be_nan.any())
