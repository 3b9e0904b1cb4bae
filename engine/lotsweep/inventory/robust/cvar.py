"""The policy with the best mean profit in the worst tail, by Kelley's cutting planes.

The scenarios in the tail of one policy, averaged, make a scenario whose profit is at least the
tail's mean under every policy. The best policy for the worst of these is the next to try.
"""

import math

import numpy as np

from lotsweep.backends.aggregates import Floats, Maximum, Minimum, Sum, is_known
from lotsweep.backends.arrays import evaluate
from lotsweep.errors import InputError
from lotsweep.graph.expression import at_least, at_most, floor, variable, where
from lotsweep.groupby.grouping import Grouper
from lotsweep.groupby.reduce import Aggregation
from lotsweep.inventory.robust.evaluations import SYMBOLIC, Evaluation, ScenarioGroups
from lotsweep.inventory.robust.minimax import least_worst_policies

_TERMS = ("G", "K", "B", "H", "V", "b1")
_G = _TERMS.index("G")
_MOST_BINS, _MOST_CELLS, _MOST_CUTS = 1024, 2**16, 300
_TOLERANCE = 1e-14  # of the size of profit's terms


def best_for_tail(groups: ScenarioGroups, tail: float, start: Evaluation) -> tuple[Floats, Floats]:
    """Each group's (F, T), and the mean profit of its worst tail."""
    policies, cuts = np.nan_to_num(start.policies, nan=1.0), list[Floats]()
    floors, has_no_fixed_cost = start.floors, start.means["K"] == 0
    edge, reach = np.zeros(len(policies)), np.zeros(len(policies))
    bound, pending = np.full(len(policies), np.inf), np.ones(len(policies), bool)
    gap = np.nan_to_num(abs(start.means["profit"])) / 8
    for _ in range(_MOST_CUTS):
        # Any scenarios of the tail's weight make a true cut, so only the last must be the tail's.
        cut, new_edge, error = _tail_of(
            groups, tail, policies, edge - reach, edge + reach, gap / 16
        )
        # A window that misses the edge costs three passes, so it shrinks with care.
        edge, reach = new_edge, np.maximum(8 * abs(new_edge - edge), reach / 32)
        (mean,) = _profits([cut], policies)
        pending &= bound - mean + error > 4 * _TOLERANCE * (abs(cut[_G]) + abs(cut[_G] - mean))
        if not pending.any():
            return policies, mean
        cuts.append(cut)
        few = _as_scenarios([each[:, pending] for each in cuts])
        policies[pending] = least_worst_policies(few, floors[pending], has_no_fixed_cost[pending])
        bound = _profits(cuts, policies).min(axis=0)
        gap = np.where(pending, bound - mean, 0)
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
    values = _as_scenarios(cuts) | {"F": policies[:, 0], "T": policies[:, 1]}
    return np.asarray(evaluate([SYMBOLIC.profit(variable("F"), variable("T"))], values)[0])


def _tail_of(
    groups: ScenarioGroups,
    tail: float,
    policies: Floats,
    lows: Floats,
    highs: Floats,
    allowed: Floats,
) -> tuple[Floats, Floats, Floats]:
    """The tail's mean terms as [term, group], the profit at its edge, and the error of its mean.

    `lows` and `highs` are a guess at the edge. Each pass narrows them to the bin that holds it,
    until it makes no more than the `allowed` difference which of its scenarios are in the tail.
    """
    pooled = math.prod(groups.grouping.pooled_shape)
    count = max(4, min(_MOST_BINS, _MOST_CELLS // len(policies), pooled))
    bins, aggregation = _bins(groups, count), _sums(groups)
    while True:
        tables = {"F": policies[:, 0], "T": policies[:, 1], "low": lows, "width": highs - lows}
        found = groups.reduce(aggregation, tables, bins)
        found = {name: values.reshape(len(policies), -1) for name, values in found.items()}
        masses = found["mass"]
        up_to = masses.cumsum(axis=1)
        wanted = tail * up_to[:, -1:]
        before = np.pad(up_to[:, :-1], ((0, 0), (1, 0)))
        last = np.arange(len(policies)), (up_to >= wanted).argmax(axis=1)
        with np.errstate(invalid="ignore", divide="ignore", over="ignore"):
            taken = np.where(masses > 0, (wanted - before) / masses, 0).clip(0, 1)
            mass, *terms = ((taken * found[name]).sum(axis=1) for name in ("mass", *_TERMS))
            cut = np.array(terms) / mass
            lows, highs = np.where(masses[last] > 0, [found["low"][last], found["high"][last]], 0)
            error = (highs - lows) * np.minimum(masses[last] / mass, 1)
            is_rough = error > _TOLERANCE * (abs(cut[_G]) + abs(lows))
            if not (is_rough & (error > allowed)).any():
                return cut, lows, np.where(is_rough, error, 0)


def _bins(groups: ScenarioGroups, count: int) -> Grouper:
    """Each group's scenarios by their profit, with a further bin beyond each end."""
    profit, low = groups.profit, groups.of_group("low")
    # With no width, ties need a bin of their own, or a settled edge would widen again.
    step = where(profit == low, 0.0, floor((profit - low) / groups.of_group("width") * count))
    place = where(is_known(profit), 1 + at_most(at_least(step, -1), count), math.nan)
    return Grouper("bin", count + 2, place, {})


def _sums(groups: ScenarioGroups) -> Aggregation:
    c, T, weight = groups.solution.problem.c, groups.T, groups.grouping.weight
    # What a case's b has above the least b is convex in 1/T. Its tangent holds in every case.
    case, least = c.case_at(T), at_most(at_most(c.b1, c.b2), c.b3)
    rest = (case.b - least) * T
    terms = (c.G - (case.c + 2 * rest), case.K_a - rest * T, c.B, c.H, c.V, least)
    sums = {name: Sum(weight * term) for name, term in zip(_TERMS, terms, strict=True)}
    ends = {"low": Minimum(groups.profit), "high": Maximum(groups.profit)}
    return Aggregation("Finding the worst tail", {"mass": Sum(weight), **sums, **ends})
