"""Peeling and pasting, as in PRIM (Friedman and Fisher, 1999), on points that fit in memory.

A box is some limits on inputs. A hit is a point with the outcome, and a miss any other.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from lotsweep.backends.aggregates import Floats
from lotsweep.sources.source import Mask

# The lowest and the highest value, both inside; or for each label, whether it is inside.
Limit: TypeAlias = tuple[float, float] | Mask
Box: TypeAlias = Mapping[str, Limit]

_PEEL = 0.05  # the share of a box's mass that one peel takes
_LEAST_COVERAGE = 0.05
_MOST_BINS = 2048
# A limit that adds less than this to the score is not worth reading.
_LEAST_GAIN = 0.002
_MOST_PASTES = 8


@dataclass(frozen=True)
class Feature:
    """An input, ready to broadcast over the grid. With `labels`, its values are their places."""

    values: NDArray[Any]
    labels: tuple[Any, ...] | None = None


def holds(limit: Limit, values: NDArray[Any]) -> Mask:
    """A missing value is outside every limit."""
    if isinstance(limit, tuple):
        return (limit[0] <= values) & (values <= limit[1])
    return np.asarray(limit[values])


def inside(box: Box, columns: Mapping[str, NDArray[Any]]) -> Mask:
    """Which points are in a box. The columns broadcast, and so does the answer."""
    found = np.ones((), bool)
    for name, limit in box.items():
        found = found & holds(limit, columns[name])
    return found


@dataclass(frozen=True)
class Draws:
    """Some points. Each one's mass includes that of the undrawn points that it stands for."""

    columns: Mapping[str, NDArray[Any]]
    is_hit: Mask
    mass: Floats

    def inside(self, box: Box) -> Mask:
        return inside(box, self.columns) & np.ones(len(self.mass), bool)

    def taken(self, at: NDArray[np.intp]) -> "Draws":
        return Draws({n: c[at] for n, c in self.columns.items()}, self.is_hit[at], self.mass[at])

    def replaced(self, box: Box, finer: "Draws") -> "Draws":
        """With other draws in place of those in a box."""
        kept = ~self.inside(box)
        return Draws(
            {n: np.concatenate([c[kept], finer.columns[n]]) for n, c in self.columns.items()},
            np.concatenate([self.is_hit[kept], finer.is_hit]),
            np.concatenate([self.mass[kept], finer.mass]),
        )


def score(hits: Any, mass: Any, all_hits: float) -> Any:
    """The harmonic mean of coverage and density."""
    return 2 * hits / (mass + all_hits)


class _Histogram:
    """The count, the mass and the hits' mass in each bin of one input, as a box shrinks."""

    def __init__(self, feature: Feature, values: NDArray[Any], amounts: Floats) -> None:
        self.is_text, self.amounts = feature.labels is not None, amounts
        if feature.labels is not None:
            self.bins, self.size = values, len(feature.labels)
        else:
            order = np.argsort(values)[: np.count_nonzero(~np.isnan(values))]
            ranked = values[order]
            starts = np.flatnonzero(np.r_[len(ranked) > 0, ranked[1:] != ranked[:-1]])
            starts = starts[:: len(starts) // _MOST_BINS + 1]
            ends = np.r_[starts, len(ranked)][1:]
            self.lows, self.highs, self.size = ranked[starts], ranked[ends - 1], len(starts) + 1
            self.bins = np.full(len(values), len(starts))  # the last bin has the missing values
            self.bins[order] = np.repeat(np.arange(len(starts)), ends - starts)
        self.sums = self._sums(slice(None))

    def _sums(self, points: Any) -> Floats:
        bins = self.bins[points]
        return np.array([np.bincount(bins, row[points], self.size) for row in self.amounts])

    def remove(self, points: NDArray[np.intp]) -> None:
        self.sums -= self._sums(points)

    def peels(self, limit: Limit | None) -> Iterator[tuple[float, Limit]]:
        """Each narrower limit, after the density that it gains for the mass that it loses."""
        counts, mass, hits = self.sums
        filled = np.flatnonzero(counts if self.is_text else counts[:-1])
        if len(filled) < 2:
            return
        if self.is_text:
            density = hits[filled] / mass[filled].clip(np.finfo(float).tiny)
            orders = [filled[np.argsort(density, kind="stable")]]
        else:
            orders = [filled, filled[::-1]]
        whole = mass.sum()
        for order in orders:
            cut = int(np.searchsorted(mass[order].cumsum(), _PEEL * whole, "right"))
            kept = order[min(max(cut, 1), len(order) - 1) :]
            if not 0 < (left := mass[kept].sum()) < whole:
                continue
            gain = (hits[kept].sum() / left - hits.sum() / whole) / (1 - left / whole)
            if self.is_text:
                allowed = np.ones(self.size, bool) if limit is None else np.array(limit)
                allowed[order[: -len(kept)]] = False
                yield gain, allowed
            else:
                low, high = (-np.inf, np.inf) if limit is None else limit
                if order is filled:
                    yield gain, (self.lows[kept[0]], high)
                else:
                    yield gain, (low, self.highs[kept[0]])


def peel(
    draws: Draws, features: Mapping[str, Feature], box: Box
) -> Iterator[tuple[Box, float, float, int]]:
    """Ever denser boxes inside one, each with its hits' mass, its mass and its misses' count."""
    is_in, least = draws.inside(box), _LEAST_COVERAGE * draws.mass[draws.is_hit].sum()
    columns = {name: values[is_in] for name, values in draws.columns.items()}
    is_hit, mass = draws.is_hit[is_in], draws.mass[is_in]
    amounts = np.array([np.ones(len(mass)), mass, mass * is_hit])
    histograms = {name: _Histogram(features[name], columns[name], amounts) for name in columns}
    is_left, sums, misses = np.ones(len(mass), bool), amounts.sum(axis=1), int((~is_hit).sum())
    while misses:
        options = [
            (gain, name, limit)
            for name, histogram in histograms.items()
            for gain, limit in histogram.peels(box.get(name))
        ]
        if not options:
            return
        # Even a peel that gains nothing is taken: it may lay bare one that does.
        _, name, limit = max(options, key=lambda option: option[0])
        gone = np.flatnonzero(is_left & ~holds(limit, columns[name]))
        is_left[gone] = False
        sums -= amounts[:, gone].sum(axis=1)
        misses -= int((~is_hit[gone]).sum())
        _, mass_left, hits_left = sums
        if hits_left < least:
            return
        for histogram in histograms.values():
            histogram.remove(gone)
        box = {**box, name: limit}
        yield box, hits_left, mass_left, misses


def paste(draws: Draws, features: Mapping[str, Feature], start: Box) -> Box:
    """Move one input's limits at a time to where the score is highest, until none moves."""
    hits = draws.mass * draws.is_hit
    box, all_hits = dict(start), hits.sum()
    for _ in range(_MOST_PASTES):
        before = draws.inside(box)
        for name, feature in features.items():
            rest = {other: limit for other, limit in box.items() if other != name}
            at = np.flatnonzero(draws.inside(rest))
            values = draws.columns[name][at]
            limit = _best_limit(feature, values, hits[at], draws.mass[at], all_hits)
            box = rest if limit is None else rest | {name: limit}
        if (before == draws.inside(box)).all():
            break
    return box


def _best_limit(
    feature: Feature, values: NDArray[Any], hits: Floats, mass: Floats, all_hits: float
) -> Limit | None:
    def score_of(limit: Limit) -> float:
        kept = holds(limit, values)
        return float(score((hits * kept).sum(), (mass * kept).sum(), all_hits))

    levels, places = np.unique(values, return_inverse=True)
    own_hits, own_mass = np.bincount(places, hits), np.bincount(places, mass)
    known = np.count_nonzero(~np.isnan(levels))
    free = best = score(hits.sum(), mass.sum(), all_hits)
    limit: Limit | None = None
    while known:  # Dinkelbach's method: a ratio rises for as long as this sum can be above 0
        gains = (2 * own_hits - best * own_mass)[:known]
        found: Limit
        if feature.labels is not None:
            allowed: Mask = np.zeros(len(feature.labels), bool)
            allowed[levels[gains > 0]] = True
            found = allowed
        else:
            # The run of neighbouring values with the highest sum of gains.
            sums = np.r_[0, gains.cumsum()]
            last = int((sums[1:] - np.minimum.accumulate(sums[:-1])).argmax())
            found = levels[sums[: last + 1].argmin()], levels[last]
        if (better := score_of(found)) <= best:
            break
        limit, best = found, better
    if best <= free * (1 + _LEAST_GAIN):
        return None
    if isinstance(limit, tuple):
        for wider in ((-np.inf, np.inf), (-np.inf, limit[1]), (limit[0], np.inf)):
            if best <= score_of(wider) * (1 + _LEAST_GAIN):
                return wider
    return limit
