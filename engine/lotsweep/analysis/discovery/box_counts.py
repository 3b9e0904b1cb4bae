"""The passes behind `discover`: one draws the points to peel, and one counts boxes exactly."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lotsweep.analysis.discovery.prim import Box, Draws, Feature, inside
from lotsweep.backends.aggregates import Floats
from lotsweep.graph.expression import Expr
from lotsweep.groupby.grouping import Grouping
from lotsweep.groupby.reduce import Block, Reducer
from lotsweep.scenarios.blocks import Region
from lotsweep.scenarios.scenarios import within
from lotsweep.sources.source import Mask

# With a seed that a user might give a sample, the draws would follow its first input.
_SEED = 0xB5E1_7C03_49AD_62F8_D417


def _needs(grouping: Grouping, condition: Expr) -> dict[str, Expr]:
    needs = {"hit": condition}
    if grouping.is_filtered:
        needs["only"] = grouping.only
    if grouping.is_weighted:
        needs["weight"] = grouping.weight
    return needs


def _lots(region: Region) -> NDArray[np.uint64]:
    """A random number for each point that depends on its position alone, and not on the blocks."""
    lots = np.zeros((), np.uint64)
    for axis, part in enumerate(region):
        stream = np.random.PCG64([_SEED, axis]).advance(part.start)
        lots = lots[..., None] + stream.random_raw(part.stop - part.start)
    return lots


class _Drawn(NamedTuple):
    places: NDArray[np.int64]
    is_hit: Mask
    mass: Floats


class Drawing(Reducer[_Drawn, list[_Drawn], Draws]):
    """About one miss and one hit for each of their `units` of mass in a box. A unit of 0 draws all.

    Hits have their own rate, so that a rare outcome is seen as well as a common one.
    """

    label = "Drawing points"

    def __init__(
        self,
        grouping: Grouping,
        condition: Expr,
        features: Mapping[str, Feature],
        box: Box,
        units: tuple[float, float],
    ) -> None:
        self.needs, self.shape = _needs(grouping, condition), grouping.pooled_shape
        self.features, self.box, self.units = features, box, units

    def initial(self, groups: int) -> list[_Drawn]:
        return []

    def chunk(self, block: Block) -> _Drawn:
        arrays, lots = block.arrays, _lots(block.region)
        is_hit, weight = arrays["hit"].astype(bool, copy=False), arrays.get("weight", 1.0)
        with np.errstate(all="ignore"):
            miss, hit = (lots <= _highest_lot(weight / np.float64(unit)) for unit in self.units)
        is_drawn = (is_hit & hit) | (~is_hit & miss)
        if "only" in arrays:
            is_drawn &= arrays["only"].astype(bool, copy=False)
        if self.box:
            columns = {name: within(self.features[name].values, block.region) for name in self.box}
            is_drawn &= inside(self.box, columns)
        at = np.flatnonzero(is_drawn)
        hits = is_hit.ravel()[at]
        own = np.ravel(weight)[at] if "weight" in arrays else 1.0
        mass = np.maximum(own, np.take(self.units, hits.astype(np.intp)))
        return _Drawn(block.places(at), hits, mass)

    def combine(self, total: list[_Drawn], part: _Drawn) -> list[_Drawn]:
        if len(part.places) or not total:
            total.append(part)
        return total

    def finalize(self, total: list[_Drawn]) -> Draws:
        places, is_hit, mass = map(np.concatenate, zip(*total, strict=True))
        order = np.argsort(places)
        columns = {
            name: np.broadcast_to(each.values, self.shape).flat[places[order]]
            for name, each in self.features.items()
        }
        return Draws(columns, is_hit[order], mass[order])


def _highest_lot(chance: Any) -> Any:
    """About chance × 2⁶⁴. A float has only 53 bits, so the 11 below them are all set."""
    scaled = (np.fmin(chance, 1) * 2.0**53).astype(np.uint64)
    return (np.clip(scaled, 1, 2**53) - np.uint64(1)) << np.uint64(11) | np.uint64(2**11 - 1)


class Counting(Reducer[Floats, Floats, Floats]):
    """For some nested boxes and then one more: the points, their mass and that of the hits.

    The first box has no limits. A point is counted once, at the deepest box that holds it.
    """

    label = "Counting boxes"

    def __init__(
        self,
        grouping: Grouping,
        condition: Expr,
        features: Mapping[str, Feature],
        nested: Sequence[Box],
        other: Box,
    ) -> None:
        self.needs, self.nested, self.other = _needs(grouping, condition), nested, other
        self.values = {name: features[name].values for name in {*nested[-1], *other}}
        self.limits = {name: [box[name] for box in nested if name in box] for name in nested[-1]}

    def initial(self, groups: int) -> Floats:
        return np.zeros((2, len(self.nested) + 1, 2, 2))  # [count or mass, depth, in other, hit]

    def chunk(self, block: Block) -> Floats:
        arrays, count = block.arrays, len(self.nested)
        columns = {name: within(values, block.region) for name, values in self.values.items()}
        depth = np.full((), count, np.min_scalar_type(4 * count + 3))
        for name in sorted(self.limits, key=lambda name: columns[name].shape, reverse=True):
            own = count - len(self.limits[name]) + _depth(self.limits[name], columns[name])
            depth = np.minimum(depth, own.astype(depth.dtype))
        # Each point's flat index in [depth, in other, hit].
        cells = (depth * 2 + inside(self.other, columns)) * 2 + arrays["hit"].astype(bool)
        if "only" in arrays:
            cells = cells * arrays["only"].astype(bool)
        cells = np.ravel(cells)
        counts = mass = np.bincount(cells, minlength=4 * count + 4)
        if "weight" in arrays:
            mass = np.bincount(cells, arrays["weight"].ravel(), len(counts))
        return np.array([counts, mass], float).reshape(2, -1, 2, 2)

    def combine(self, total: Floats, part: Floats) -> Floats:
        total[:, 1:] += part[:, 1:]  # depth 0 is outside the grouping
        return total

    def finalize(self, total: Floats) -> Floats:
        deepest_first = total[:, :0:-1].sum(axis=2)
        nested = deepest_first.cumsum(axis=1)[:, ::-1]  # a box holds the points of all deeper ones
        other = total[:, :, 1].sum(axis=1, keepdims=True)
        counts, mass = np.concatenate([nested, other], axis=1)  # each is [box, hit]
        return np.array([counts.sum(axis=1), mass.sum(axis=1), mass[:, 1]])


def _depth(limits: Sequence[Any], values: NDArray[Any]) -> Any:
    """How many of some ever narrower limits hold at each value."""
    if not isinstance(limits[0], tuple):
        return np.sum(limits, axis=0)[values]
    lows, highs = np.transpose(limits)
    above, below = np.searchsorted(lows, values, "right"), np.searchsorted(highs[::-1], values)
    return np.minimum(above, len(limits) - below)  # NaN sorts last, above every high
