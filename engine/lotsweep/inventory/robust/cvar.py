"""The policy with the best mean profit in the worst tail, by Kelley's cutting planes.

The scenarios in the tail of one policy, averaged, make a scenario whose profit is at least the
tail's mean under every policy. The best policy for the worst of these is the next to try.
"""

import functools
import math

import numpy as np
from numpy.typing import NDArray

from lotsweep.backends.aggregates import Floats, is_known
from lotsweep.backends.arrays import evaluate
from lotsweep.errors import InputError
from lotsweep.graph.expression import at_most, where
from lotsweep.groupby.reduce import Block, Reducer
from lotsweep.inventory.robust.evaluations import (
    CYCLE,
    SHARE,
    SYMBOLIC,
    Evaluation,
    Inputs,
    ScenarioGroups,
    coefficients_in,
)
from lotsweep.inventory.robust.minimax import least_worst_policies

_TERMS = ("G", "K", "B", "H", "V", "b1")
_G = _TERMS.index("G")
_LOWEST, _HIGHEST, _MASS = range(3)  # a bin's columns; then come the sums of the terms
_MOST_BINS, _MOST_CELLS, _MOST_CUTS = 1024, 2**16, 300
_TOLERANCE = 1e-14  # of the size of profit's terms


def best_for_tail(groups: ScenarioGroups, tail: float, start: Evaluation) -> tuple[Floats, Floats]:
    """Each group's (F, T), and the mean profit of its worst tail."""
    policies, cuts = np.nan_to_num(start.policies, nan=1.0), list[Floats]()
    floors, has_no_fixed_cost = start.floors, start.means["K"] == 0
    edge, reach = np.zeros(len(policies)), np.zeros(len(policies))
    bound, pending = np.full(len(policies), np.inf), np.ones(len(policies), bool)
    for _ in range(_MOST_CUTS):
        cut, new_edge = _tail_of(groups, tail, policies, edge - reach, edge + reach)
        edge, reach = new_edge, 2 * abs(new_edge - edge)
        (mean,) = _profits([cut], policies)
        pending &= bound - mean > 4 * _TOLERANCE * (abs(cut[_G]) + abs(cut[_G] - mean))
        if not pending.any():
            return policies, mean
        cuts.append(cut)
        few = _as_scenarios([each[:, pending] for each in cuts])
        policies[pending] = least_worst_policies(few, floors[pending], has_no_fixed_cost[pending])
        bound = _profits(cuts, policies).min(axis=0)
    raise InputError(
        "The search for the worst tail's best policy did not settle. Look for extreme inputs "
        "among the scenarios, and leave them out with where."
    )


def _as_scenarios(cuts: list[Floats]) -> dict[str, Floats]:
    """With one credit case, and a best profit of 0, so that the worst regret is the worst loss."""
    own = dict(zip(_TERMS, np.stack(cuts, axis=1), strict=True))
    zeros = dict.fromkeys(("M", "N", "F_min", "best"), np.zeros_like(own["G"]))
    return own | zeros | {"b2": own["b1"], "b3": own["b1"]}


def _profits(cuts: list[Floats], policies: Floats) -> Floats:
    values = _as_scenarios(cuts) | {SHARE.value: policies[:, 0], CYCLE.value: policies[:, 1]}
    return np.asarray(evaluate([SYMBOLIC.profit(SHARE, CYCLE)], values)[0])


def _tail_of(
    groups: ScenarioGroups, tail: float, policies: Floats, lows: Floats, highs: Floats
) -> tuple[Floats, Floats]:
    """The tail's mean terms as [term, group], and the profit at its edge.

    `lows` and `highs` are a guess at the edge. Each pass narrows them to the bin that holds it,
    until it makes no difference which of that bin's scenarios are in the tail.
    """
    pooled = math.prod(groups.grouping.pooled_shape)
    count = max(4, min(_MOST_BINS, _MOST_CELLS // len(policies), pooled))
    while True:
        bins = groups.reduce(policies, functools.partial(_Bins, lows, highs, count))
        masses = bins[..., _MASS]
        up_to = masses.cumsum(axis=1)
        wanted = tail * up_to[:, -1:]
        before = np.pad(up_to[:, :-1], ((0, 0), (1, 0)))
        last = bins[np.arange(len(bins)), (up_to >= wanted).argmax(axis=1)]
        with np.errstate(invalid="ignore", divide="ignore", over="ignore"):
            taken = np.where(masses > 0, (wanted - before) / masses, 0).clip(0, 1)
            sums = np.einsum("gb,gbt->tg", taken, bins[..., _MASS:])
            mass, terms = sums[0], sums[1:]
            cut = terms / mass
            lows, highs = np.where(last[:, _MASS] > 0, last[:, [_LOWEST, _HIGHEST]].T, 0)
            error = (highs - lows) * np.minimum(last[:, _MASS] / mass, 1)
            if not (error > _TOLERANCE * (abs(cut[_G]) + abs(lows))).any():
                return cut, lows


_Part = tuple[NDArray[np.int64], Floats]


class _Bins(Reducer[_Part, Floats, Floats]):
    """Each group's scenarios by their profit, with a further bin beyond each end."""

    label = "Finding the worst tail"

    def __init__(self, lows: Floats, highs: Floats, count: int, inputs: Inputs) -> None:
        self.lows, self.highs, self.count = lows, highs, count
        c, T = coefficients_in(inputs), CYCLE
        # What a case's b has above the least b is convex in 1/T. Its tangent holds in every case.
        case, least = c.case_at(T), at_most(at_most(c.b1, c.b2), c.b3)
        rest = (case.b - least) * T
        terms = (c.G - (case.c + 2 * rest), case.K_a - rest * T, c.B, c.H, c.V, least)
        self.needs = {
            "profit": where(is_known(inputs["best"]), c.profit(SHARE, T), math.nan),
            "weight": inputs["weight"],
            **dict(zip(_TERMS, terms, strict=True)),
        }

    def initial(self, groups: int) -> Floats:
        return np.tile([np.inf, -np.inf, 0, *[0] * len(_TERMS)], (groups, self.count + 2, 1))

    def chunk(self, block: Block) -> _Part:
        groups, profits = block.groups, block.rows("profit")
        cells = np.arange(len(profits))[:, None] if block.cells is None else block.cells
        counts = ~np.isnan(profits) & (cells >= 0)
        cells, profits = np.broadcast_to(cells, counts.shape)[counts], profits[counts]
        lows, widths = self.lows[groups][cells], (self.highs - self.lows)[groups][cells]
        with np.errstate(invalid="ignore", divide="ignore", over="ignore"):
            # With no width, ties need a bin of their own, or a settled edge would widen again.
            steps = np.where(profits == lows, 0, np.floor((profits - lows) / widths * self.count))
        places = cells * (self.count + 2) + 1
        places += np.fmin(np.fmax(steps, -1), self.count).astype(np.intp)

        bins = self.initial(len(groups))
        flat, weights = bins.reshape(-1, bins.shape[-1]), block.rows("weight")[counts]
        np.minimum.at(flat[:, _LOWEST], places, profits)
        np.maximum.at(flat[:, _HIGHEST], places, profits)
        flat[:, _MASS] = np.bincount(places, weights, len(flat))
        for column, name in enumerate(_TERMS, _MASS + 1):
            flat[:, column] = np.bincount(places, weights * block.rows(name)[counts], len(flat))
        return groups, bins

    def combine(self, total: Floats, part: _Part) -> Floats:
        groups, bins = part
        for column, join in ((_LOWEST, np.minimum), (_HIGHEST, np.maximum)):
            total[groups, :, column] = join(total[groups, :, column], bins[..., column])
        total[groups, :, _MASS:] += bins[..., _MASS:]
        return total
