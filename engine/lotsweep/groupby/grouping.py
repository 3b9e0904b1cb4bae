"""Which points a question is about, how much each weighs, and the groups that are not axes."""

import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from lotsweep.backends.aggregates import Aggregate, Count, Sum
from lotsweep.backends.program import Wanted
from lotsweep.errors import InputError, counted, warn
from lotsweep.graph.expression import Expr, as_int, is_literal, is_nan, literal, where
from lotsweep.groupby.reducer import Block

if TYPE_CHECKING:
    import xarray as xr

_CELL, _IN_SCOPE, _BAD_WEIGHTS = "<cell>", "<in scope>", "<bad weights>"
_MOST_FOLDED = 100
_TRUE, _FALSE, _ONE = literal(True), literal(False), literal(1.0)


@dataclass(frozen=True, eq=False)
class Key:
    """A way to group points: by a column, a category or bins. `place` is NaN for no group."""

    name: str
    size: int
    place: Expr
    labels: "Mapping[str, xr.Variable]"


@dataclass(frozen=True, eq=False)
class Scope:
    """`only` holds where the condition does and the weight is above 0."""

    only: Expr = _TRUE
    weight: Expr = _ONE
    has_bad_weight: Expr = _FALSE
    keys: tuple[Key, ...] = ()
    order: tuple[str, ...] = ()  # the groups' dimensions, as the user gave them
    attrs: Mapping[str, Any] = field(default_factory=dict)  # what a result says of it
    may_be_empty: bool = False  # a list of points can be empty, unlike their mean

    @property
    def splits(self) -> int:
        return math.prod(key.size for key in self.keys)

    @property
    def is_weighted(self) -> bool:
        return self.weight is not _ONE

    @property
    def is_filtered(self) -> bool:
        return not is_literal(self.only, True)

    def mass(self, condition: Expr) -> Aggregate:
        """The weight of the points at which a condition holds: without weights, their count."""
        return Sum(self.weight, condition) if self.is_weighted else Count(condition)

    def needs(self, asked: Wanted) -> Wanted:
        """What to evaluate for a reducer."""
        if not (self.is_filtered or self.keys):
            return asked
        counts = {_IN_SCOPE: Count(self.only), _BAD_WEIGHTS: Count(self.has_bad_weight)}
        if not self.keys:
            return {name: _within(each, self.only) for name, each in asked.items()} | counts
        cell = self.keys[0].place
        for key in self.keys[1:]:
            cell = cell * key.size + key.place
        if self._is_folded(asked):
            cells = [self.only & (cell == float(place)) for place in range(self.splits)]
            own = {
                f"{name} {place}": _within(each, only)
                for name, each in asked.items()
                for place, only in enumerate(cells)
            }
            return own | counts
        stored = {name: each for name, each in asked.items() if isinstance(each, Expr)}
        operands = {f"<operand {n}>": each for each, n in _operands(asked).items()}
        checks = {_IN_SCOPE: self.only, _BAD_WEIGHTS: self.has_bad_weight}
        cell = as_int(where(self.only & ~is_nan(cell), cell, -1))
        return stored | operands | checks | {_CELL: cell}

    def _is_folded(self, asked: Wanted) -> bool:
        """A kernel can keep a state for each of a few groups. Otherwise NumPy sorts the points."""
        are_aggregates = all(isinstance(each, Aggregate) for each in asked.values())
        return are_aggregates and self.splits * len(asked) <= _MOST_FOLDED

    def finish(self, block: Block, asked: Wanted) -> tuple[Block, dict[str, int]]:
        """The block as its reducer asked for it, and the counts for `check`."""
        arrays = block.arrays
        counts = {n: int(arrays.pop(n).sum()) for n in (_IN_SCOPE, _BAD_WEIGHTS) if n in arrays}
        if not self.keys:
            return block, counts
        if self._is_folded(asked):
            for name in asked:
                parts = np.stack([arrays[f"{name} {place}"] for place in range(self.splits)], 1)
                arrays[name] = parts.reshape(-1, *parts.shape[2:])
            return replace(block, splits=self.splits), counts
        own = block.rows(_CELL)
        groups = len(own) * self.splits
        cells = np.where(own < 0, -1, own + np.arange(0, groups, self.splits)[:, None])
        numbers, shifted = _operands(asked), cells.ravel() + 1  # the first gathers all the rest
        with np.errstate(all="ignore"):
            for name, each in asked.items():
                if isinstance(each, Aggregate):
                    values = (arrays[f"<operand {numbers[o]}>"].ravel() for o in each.operands)
                    arrays[name] = each.scatter(shifted, groups + 1, *values)[1:]
        return replace(block, splits=self.splits, cells=cells), counts

    def no_counts(self) -> Counter[str]:
        """The counts for `check`, before any block."""
        return Counter({_IN_SCOPE: 0} if self.is_filtered or self.keys else {})

    def check(self, counts: Mapping[str, int]) -> None:
        weights, condition = self.attrs.get("weights"), self.attrs.get("where")
        if bad := counts.get(_BAD_WEIGHTS):
            raise InputError(
                f"The weights {weights!r} are negative, infinite or missing at "
                f"{counted(bad, 'point')}. Mend them, or leave those points out with where."
            )
        if counts.get(_IN_SCOPE, 1):
            return
        if weights and condition:
            raise InputError(
                f"No point both meets {condition!r} and has weights {weights!r} above 0. "
                "Widen the condition, or give some points a weight."
            )
        if weights:
            raise InputError(f"The weights {weights!r} are all 0. Give some points a weight.")
        message = f"No point meets {condition!r}. Widen the condition."
        if not self.may_be_empty:
            raise InputError(message)
        warn(message)


def _within(needed: Expr | Aggregate, only: Expr) -> Expr | Aggregate:
    return replace(needed, only=needed.only & only) if isinstance(needed, Aggregate) else needed


def _operands(asked: Wanted) -> dict[Expr, int]:
    """Each is stored once, however many aggregates read it."""
    aggregates = (each for each in asked.values() if isinstance(each, Aggregate))
    distinct = dict.fromkeys(operand for each in aggregates for operand in each.operands)
    return {operand: number for number, operand in enumerate(distinct)}
