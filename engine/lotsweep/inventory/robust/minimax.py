"""The policy with the smallest worst regret, for many groups at once."""

import math
from collections.abc import Mapping

import numpy as np

from lotsweep.backends.aggregates import Floats
from lotsweep.backends.arrays import evaluate
from lotsweep.graph.expression import literal, variable
from lotsweep.inventory.robust.evaluations import (
    MOST_PASSES,
    SYMBOLIC,
    Evaluation,
    ScenarioGroups,
    no_convergence,
)

_REGRET_WITH_NO_STOCK = variable("best") - SYMBOLIC.profit(literal(0.0), variable("T"))
_SHORTEST, _LONGEST = math.log(1e-9), math.log(1e6)


def least_worst_regret(groups: ScenarioGroups, found: Evaluation) -> Evaluation:
    """Solve for a few scenarios, add the one that then fares worst, and repeat until it is one
    of the few. Two variables are pinned down by three scenarios, so this ends quickly.
    """
    few, pending = found.worst_scenarios[None], found.count > 0
    policies, no_fixed_cost = found.policies.copy(), found.means["K"] == 0
    for _ in range(MOST_PASSES):
        if not pending.any():
            return found
        scenarios = groups.scenarios_at(np.flatnonzero(pending), few[:, pending])
        policies[pending] = least_worst_policies(
            scenarios, found.floors[pending], no_fixed_cost[pending]
        )
        found = groups.evaluate(policies, find_worst=True)
        pending &= (few != found.worst_scenarios).all(axis=0) & (found.worst_regret > 0)
        few = np.concatenate([few, found.worst_scenarios[None]])
    raise no_convergence()


def least_worst_policies(
    few: Mapping[str, Floats], floors: Floats, has_no_fixed_cost: np.typing.NDArray[np.bool_]
) -> Floats:
    """(F, T) for each group, by ever finer grids over log T.

    `few` has some scenarios' coefficients and `best` profit, as [scenario, group].
    """

    # NumPy takes as long over a few numbers as over a thousand, so few groups try many at once.
    count = len(floors)
    tries, groups = max(4, min(126, 2048 // count)), np.arange(count)
    many = {name: np.repeat(own, tries, axis=1) for name, own in few.items()}
    low, high = np.full(count, _SHORTEST), np.full(count, _LONGEST)
    while (high - low).max() > 1e-13:
        tried = np.linspace(low, high, tries + 2, axis=1)
        _, regret = _least_worst_share(many, floors.repeat(tries), np.exp(tried[:, 1:-1]).ravel())
        best = regret.reshape(count, tries).argmin(axis=1)
        low, high = tried[groups, best], tried[groups, best + 2]
    T = np.where(has_no_fixed_cost, 0, np.exp((low + high) / 2))
    F, _ = _least_worst_share(few, floors, T)
    return np.stack([F, T], axis=1)


def _least_worst_share(
    few: Mapping[str, Floats], floors: Floats, T: Floats
) -> tuple[Floats, Floats]:
    """The best F at each T, and its worst regret.

    Each regret is a parabola in F, held as its coefficients of 1, F and F², so their maximum is
    convex. The lowest point of the parabolas that are highest at the two ends of a bracket is a
    lower bound. It takes the place of one end, until the bound is met.
    """
    (constant,) = evaluate([_REGRET_WITH_NO_STOCK], {**few, "T": T})
    parabolas = np.stack([constant, few["V"] - 2 * T * few["B"], T * (few["B"] + few["H"])])
    groups = np.arange(len(T))

    def highest(F: Floats) -> tuple[Floats, Floats, Floats]:
        """The parabola that is highest at F, with its value and its slope there."""
        values = parabolas[0] + F * (parabolas[1] + F * parabolas[2])
        own = parabolas[:, values.argmax(axis=0), groups]
        return own, values.max(axis=0), own[1] + 2 * F * own[2]

    low, high = floors, np.ones_like(floors)
    (falling, _, slope_low), (rising, _, slope_high) = highest(low), highest(high)
    low, high = (
        np.where(slope_high <= 0, high, low),
        np.where((slope_low > 0) & (slope_high > 0), low, high),
    )
    F = low
    for _ in range(2 * len(constant) + 2):
        F, before = _lowest_of_two(falling, rising, low, high), F
        own, regret, slope = highest(F)
        if np.array_equal(F, before):
            break
        low, high = np.where(slope > 0, low, F), np.where(slope > 0, F, high)
        falling, rising = np.where(slope > 0, falling, own), np.where(slope > 0, own, rising)
    return F, regret


def _lowest_of_two(first: Floats, second: Floats, low: Floats, high: Floats) -> Floats:
    """Where the higher of two parabolas is lowest: at a vertex, or where they cross."""
    c, b, a = first - second
    with np.errstate(all="ignore"):
        half = -(b + np.copysign(np.sqrt(b * b - 4 * a * c), b)) / 2
        tried = np.stack(
            [-first[1] / (2 * first[2]), -second[1] / (2 * second[2]), half / a, c / half]
        )
    tried = np.fmax(np.fmin(tried, high), low)
    values = np.maximum(*(p[0] + tried * (p[1] + tried * p[2]) for p in (first, second)))
    return np.asarray(tried[values.argmin(axis=0), np.arange(len(low))])
