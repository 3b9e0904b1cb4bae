"""`discover`: the ranges of the inputs in which an outcome happens."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from lotsweep.analysis.discovery.held_out import held_out
from lotsweep.analysis.discovery.prim import Box, Draws, Feature, inside, paste, peel, score
from lotsweep.backends.aggregates import Count, Floats
from lotsweep.errors import InputError, unknown
from lotsweep.execution.executor import Executor
from lotsweep.graph.expression import Expr
from lotsweep.groupby.groupers import group_by
from lotsweep.groupby.grouping import Grouping
from lotsweep.groupby.reduce import Aggregation, Block, Reducer, reduce
from lotsweep.parse.keywords import documented
from lotsweep.scenarios.blocks import Region
from lotsweep.scenarios.scenarios import Coordinate, within
from lotsweep.sources import names
from lotsweep.sources.source import Mask, Source
from lotsweep.store.location import StorageOptions
from lotsweep.sweep.any_source import AnySource, source_of

DRAWS = 2**15  # of the hits, and of the misses
# A box with fewer misses drawn is drawn again, if one of them moves its density by over 1 / this.
_FEW_MISSES = 500
_MOST_DRAWINGS, _FEW_DRAWS, _FEW_POINTS = 5, 30, 150
# A column with more labels than this describes single rows, and explains nothing.
_MOST_LABELS = 100
# With a seed that a user might give a sample, the draws would follow its first input.
_SEED = 0xB5E1_7C03_49AD_62F8_D417


@documented
def discover(
    source: AnySource,
    condition: str,
    *,
    inputs: str | Sequence[str] | None = None,
    where: str | None = None,
    weights: str | None = None,
    total: str | None = None,
    workers: int | None = None,
    client: Any = None,
    storage_options: StorageOptions = None,
) -> pd.DataFrame:
    """Find the ranges of the inputs in which a condition holds, by PRIM.

    It takes three passes, and up to four more for a rare outcome. The boxes are sought among some
    65,000 points, and then counted over all of them, so their coverage and density are exact.

    Parameters
    ----------
    condition : str
        The outcome to explain, such as "profit < 1e6".
    inputs : str or list of str, optional
        The axes and columns that a box may limit. The default is each axis, and for a sample or a
        table its columns.
    total : str, optional
        An axis to sum over first, so that the condition is about a whole catalogue.

    Returns
    -------
    pandas.DataFrame
        A row for each box, widest first. `coverage` is the share of the outcome that lies in the
        box, `density` the share of the box that has the outcome, and `mass` the box's share of all
        `points`. `best` marks the highest harmonic mean of coverage and density, and
        `attrs["sentence"]` describes that box. A number lies from `<input>_low` to `<input>_high`,
        both included, and a label is among `<input>_in`. `attrs["held_out_density"]` has each
        row's density on points that did not choose it. If none holds up, only the whole is left.

    Examples
    --------
    >>> import lotsweep as ls
    >>> sweep = ls.Sweep(base="paper", axes={"demand": [3e4, 4e4, 5e4, 6e4], "h": [4, 5, 6]})
    >>> boxes = ls.discover(sweep, "profit < 1e6")
    >>> boxes[boxes.best].demand_high.item()
    40000.0
    """
    executor = Executor.read(workers, client)
    grid = source_of(source, storage_options)
    if not isinstance(condition, str):
        example = f"{grid.model.objective} < 1e6"
        raise InputError(f'discover needs a condition, such as "{example}", not {condition!r}.')
    grid, grouping = group_by(grid, executor, where=where, weights=weights, total=total)
    outcome, features = names.condition(grid, condition).expression, _features(grid, inputs)
    needs = {"misses": Count(~outcome), "miss mass": grouping.mass(~outcome)}
    needs |= {"hits": Count(outcome), "hit mass": grouping.mass(outcome)}
    found = reduce(grid, grouping, Aggregation("Counting", needs), executor)
    misses, miss_mass, hits, hit_mass = (found[name].item() for name in needs)
    if not hits:
        among = f" among those where {where!r}" if where else ""
        raise InputError(
            f"No point meets {condition!r}{among}, so there is nothing to explain. "
            "Widen the condition."
        )
    # The mass that a drawn point stands for. At 0, every one is drawn.
    miss_unit = miss_mass / DRAWS if misses > DRAWS else 0.0
    hit_unit = hit_mass / DRAWS if hits > DRAWS else 0.0

    def draw(box: Box, miss_unit: float) -> Draws:
        drawing = Drawing(grouping, outcome, features, box, (miss_unit, hit_unit))
        return reduce(grid, grouping, drawing, executor)

    nested, pasted, draws = _search(draw, features, miss_unit)
    sums = reduce(grid, grouping, Counting(grouping, outcome, features, nested, pasted), executor)
    boxes = [*nested, pasted]
    frame = _table(boxes, sums, features)
    judged = held_out(draws, features)
    # A box that is nearly the outcome itself is no chance, and a few points cannot show one.
    is_drawn = any("sample" in own.attrs for own in grid.labels(grid.axes).values())
    is_plain = hits + misses < (_FEW_DRAWS if is_drawn else _FEW_POINTS)
    is_plain |= score(sums[2], sums[1], sums[2, 0]).max() > 0.9
    is_chance = len(frame) > 1 and not (is_plain or judged.is_confirmed)
    if is_chance:
        frame = frame.iloc[:1].assign(best=True)
    best = frame[frame["best"]]
    row, box = best.iloc[0], {} if is_chance else boxes[best.index[0]]
    sentence, fair = _sentence(condition, box, row, features), judged.density_at(row["mass"])
    if is_chance:
        sentence += " The boxes that were found did no better on points that did not choose them."
    elif box and not is_plain and fair < 0.9 * row["density"]:
        sentence += (
            " Some of that is chance: on points that did not choose it, such a box has "
            f"{_percent(float(fair))}."
        )
    frame = frame.reset_index(drop=True).rename_axis("box")
    frame.attrs.update(grouping.attrs, condition=condition, sentence=sentence)
    frame.attrs["held_out_density"] = judged.density_at(frame["mass"].to_numpy()).tolist()
    return frame


def _features(grid: Source, typed: str | Sequence[str] | None) -> dict[str, Feature]:
    """The inputs that a box may limit: by default each axis, or a sample's or table's columns."""
    columns = {
        str(name): Coordinate(tuple(map(str, label.dims)), label.values, label.attrs)
        for name, label in grid.labels(grid.axes).items()
        if label.dims
    }
    described = {dim for name, c in columns.items() if name not in grid.axes for dim in c.dims}
    rows = set()  # axes that only number a sample's or a table's rows
    for axis, size in grid.sizes.items():
        own = columns.setdefault(axis, Coordinate((axis,), np.arange(size), {"kind": "table"}))
        if axis in described and ("sample" in own.attrs or own.attrs.get("kind") == "table"):
            rows.add(axis)
    if typed is not None:
        wanted = [typed] if isinstance(typed, str) else list(typed)
        own_names = [names.own_name(grid, n) if isinstance(n, str) else n for n in wanted]
        if not own_names:
            raise InputError("inputs is empty. Name the inputs that a box may limit.")
        for each, name in zip(wanted, own_names, strict=True):
            if not isinstance(name, str) or name not in columns:
                raise unknown("axis or column", each, list(columns))
        return {name: _feature(columns[name], grid) for name in own_names}
    found = {name: _feature(c, grid) for name, c in columns.items() if name not in rows}
    return {
        name: each
        for name, each in found.items()
        if (each.values != each.values.flat[0]).any()
        and not np.isnan(each.values).all()
        and (name in grid.axes or len(each.labels or ()) <= _MOST_LABELS)
    }


def _feature(column: Coordinate, grid: Source) -> Feature:
    values = column.aligned(grid.sizes)
    if values.dtype.kind in "fiu":
        return Feature(values.astype(np.float64, copy=False))
    places, labels = pd.factorize(values.ravel(), use_na_sentinel=False)
    return Feature(places.reshape(values.shape), tuple(pd.Index(labels).tolist()))


def _search(
    draw: Callable[[Box, float], Draws], features: Mapping[str, Feature], miss_unit: float
) -> tuple[list[Box], Box, Draws]:
    """The boxes that peeling passes through, the best of them after pasting, and the draws."""
    nested: list[Box] = [{}]
    draws = draw({}, miss_unit)
    all_hits = draws.mass[draws.is_hit].sum()
    scores = [score(all_hits, draws.mass.sum(), all_hits)]
    for drawings in range(1, _MOST_DRAWINGS + 1):
        for box, hits, mass, misses in peel(draws, features, nested[-1]):
            nested.append(box)
            scores.append(score(hits, mass, all_hits))
            is_coarse = misses < _FEW_MISSES and miss_unit * _FEW_MISSES > hits
            if is_coarse and drawings < _MOST_DRAWINGS:
                break
        else:  # peeling came to its end, with no need for finer draws
            break
        miss_unit *= _FEW_MISSES / DRAWS
        draws = draws.replaced(nested[-1], draw(nested[-1], miss_unit))
    return nested, paste(draws, features, nested[int(np.argmax(scores))]), draws


def _table(boxes: Sequence[Box], sums: Floats, features: Mapping[str, Feature]) -> pd.DataFrame:
    """A row for each box that is denser than every wider one, and for the best."""
    points, mass, hits = sums
    all_mass, all_hits = mass[0], hits[0]  # the first box has no limits
    scores, density = score(hits, mass, all_hits), hits / mass
    # Among equals, the fewest limits say it best.
    equals = np.flatnonzero(scores >= scores.max() * (1 - 1e-12)).tolist()
    best = min(equals, key=lambda n: len(boxes[n]))
    rows: list[int] = []
    for n in sorted(range(len(boxes)), key=lambda n: (-points[n], n != best)):
        if not rows or n == best or density[n] > density[rows].max() * (1 + 1e-12):
            rows.append(n)
    rows.sort(key=lambda n: -mass[n])
    columns: dict[str, Any] = {
        "coverage": (hits / all_hits).clip(max=1)[rows],
        "density": density[rows],
        "mass": mass[rows] / all_mass,
        "points": points[rows].astype(np.int64),
        "best": np.equal(rows, best),
    }
    for name, each in features.items():
        limits = [boxes[n].get(name) for n in rows]
        if each.labels is not None:
            columns[f"{name}_in"] = [_labels(each.labels, limit) for limit in limits]
            continue
        ends = np.fmin.reduce(each.values, None), np.fmax.reduce(each.values, None)
        # No range holds a missing value, so such an input has none where it is free.
        free = (np.nan, np.nan) if np.isnan(each.values).any() else ends
        ranges = [free if limit is None else np.clip(limit, *ends) for limit in limits]
        columns[f"{name}_low"], columns[f"{name}_high"] = np.array(ranges).T
    return pd.DataFrame(columns, index=rows)


def _labels(labels: Sequence[Any], limit: Any) -> tuple[Any, ...]:
    return tuple(label for n, label in enumerate(labels) if limit is None or limit[n])


def _sentence(condition: str, box: Box, row: Any, features: Mapping[str, Feature]) -> str:
    if not box:
        if row["density"] == 1:
            return f"{condition} holds at every point."
        return f"{condition} holds in {_percent(row['density'])} of scenarios, in no one range."
    parts = []
    for name in (name for name in features if name in box):
        if not isinstance(limit := box[name], tuple):
            parts.append(f"{name} is {' or '.join(map(str, row[f'{name}_in']))}")
            continue
        low, high = (f"{row[f'{name}_{end}']:,.7g}" for end in ("low", "high"))
        if low == high:
            parts.append(f"{name} is {low}")
        elif limit[0] == -np.inf:
            parts.append(f"{name} is at most {high}")
        elif limit[1] == np.inf:
            parts.append(f"{name} is at least {low}")
        else:
            parts.append(f"{name} is from {low} to {high}")
    return (
        f"Where {' and '.join(parts)}, {condition} holds in {_percent(row['density'])} of "
        f"scenarios. That covers {_percent(row['coverage'])} of those in which it holds."
    )


def _percent(share: float) -> str:
    """It never rounds to all or to none unless it is."""
    return "over 99.9%" if 0.9995 <= share < 1 else f"{100 * share:.3g}%"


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
