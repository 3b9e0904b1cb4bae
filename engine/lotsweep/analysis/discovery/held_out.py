"""Boxes judged on points that did not choose them: each half of the draws judges the other's."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from lotsweep.analysis.discovery.prim import Box, Draws, Feature, holds, peel
from lotsweep.backends.aggregates import Floats
from lotsweep.sources.source import Mask

_LEAST_Z = 2.33  # chance gives more one time in a hundred, even if the halves' tests were one


class HeldOut(NamedTuple):
    curves: list[tuple[Floats, Floats]]  # for each half: ever wider boxes' mass, and their density
    is_confirmed: bool

    def density_at(self, mass: Floats) -> Floats:
        found = [np.interp(mass, *curve) for curve in self.curves]
        return np.mean(found, axis=0) if found else mass * np.nan


def held_out(draws: Draws, features: Mapping[str, Feature]) -> HeldOut:
    # Hits and misses are dealt in turn, so that each half has its share of both.
    order = np.lexsort([np.random.default_rng(0).random(len(draws.mass)), draws.is_hit])
    halves = [draws.taken(order[start::2]) for start in (0, 1)]
    if not all(half.is_hit.any() and not half.is_hit.all() for half in halves):
        return HeldOut([], is_confirmed=False)
    curves, scores = [], []
    for chooses, judges in (halves, halves[::-1]):
        usual = np.average(chooses.is_hit, weights=chooses.mass)
        hits, is_in = judges.mass * judges.is_hit, np.ones(len(judges.mass), bool)
        sums, best, most = [(judges.mass.sum(), hits.sum())], is_in, 0.0
        last: Box = {}
        for box, own_hits, own_mass, _ in peel(chooses, features, {}):
            name = next(name for name, limit in box.items() if limit is not last.get(name))
            is_in, last = is_in & holds(box[name], judges.columns[name]), box
            if is_in.any():
                sums.append(((judges.mass * is_in).sum(), (hits * is_in).sum()))
            if (surplus := own_hits - usual * own_mass) > most:
                best, most = is_in, surplus
        mass, found = np.array(sums[::-1]).T
        curves.append((mass / mass[-1], found / mass))
        scores.append(_z_score(judges, best))
    return HeldOut(curves, bool(np.mean(scores) > _LEAST_Z))


def _z_score(draws: Draws, is_in: Mask) -> float:
    """How far a box's share of the hits lies above its share of the misses."""
    shares, counts = [], []
    for own in (draws.is_hit, ~draws.is_hit):
        mass = draws.mass[own]
        shares.append(np.average(is_in[own], weights=mass))
        counts.append(mass.sum() ** 2 / (mass**2).sum())
    pooled = np.average(shares, weights=counts)
    variance = pooled * (1 - pooled) * (1 / counts[0] + 1 / counts[1])
    return float(shares[0] - shares[1]) / math.sqrt(variance) if variance > 0 else 0.0
