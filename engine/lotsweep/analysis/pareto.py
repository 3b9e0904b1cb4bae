"""`pareto`: the points that no other point beats on every output."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, TypeAlias

import moocore
import numpy as np
import pandas as pd

from lotsweep.analysis.points import frame_attrs, rows_at, warn_if_inputs_are_unknown
from lotsweep.backends.aggregates import Floats
from lotsweep.errors import InputError
from lotsweep.execution.executor import Executor
from lotsweep.graph.expression import Expr
from lotsweep.groupby.counts import all_known, missing_attrs, missing_reasons
from lotsweep.groupby.groupers import group_by
from lotsweep.groupby.grouping import Grouping
from lotsweep.groupby.reduce import Block, Counts, Reducer, Together, reduce
from lotsweep.limits import require_memory
from lotsweep.parse.keywords import documented
from lotsweep.sources.chunk_pruning import may_have_gaps
from lotsweep.sources.names import expression, resolve
from lotsweep.sources.source import Mask, Source
from lotsweep.store.location import StorageOptions
from lotsweep.sweep.any_source import AnySource, source_of

Outputs: TypeAlias = str | Sequence[str] | None
_Points: TypeAlias = tuple[Floats, np.typing.NDArray[np.int64]]  # [point, key], and their places

_STAIRS, _EVERY = 2048, 13
_LARGEST = np.finfo(float).max


@documented
def pareto(
    source: AnySource,
    *,
    maximize: Outputs = None,
    minimize: Outputs = None,
    where: str | None = None,
    weights: str | None = None,
    total: str | None = None,
    workers: int | None = None,
    client: Any = None,
    storage_options: StorageOptions = None,
) -> pd.DataFrame:
    """The Pareto front: exactly the points that no other beats, in one pass.

    One point beats another if it is as good on every output, and better on one. So points that tie
    are all kept. Weights only leave out the points that weigh 0.

    Parameters
    ----------
    maximize, minimize : str or list of str, optional
        Outputs, inputs or formulas: two or more in all.

    Returns
    -------
    pandas.DataFrame
        The points with their labels and inputs, from the best in the first output. Those that lack
        one of the outputs are left out, and counted in `attrs`.

    Examples
    --------
    >>> import lotsweep as ls
    >>> sweep = ls.Sweep(base="paper", axes={"h": [4, 5, 6], "M": [10, 30]})
    >>> ls.pareto(sweep, maximize="profit", minimize="order_quantity").holding_cost.tolist()
    [4.0, 5.0, 6.0]
    """
    executor = Executor.read(workers, client)
    grid = source_of(source, storage_options)
    grid, grouping = group_by(grid, executor, where=where, weights=weights, total=total)
    return front_of(grid, grouping, executor, read_signs(grid, maximize, minimize))


def read_signs(source: Source, maximize: Outputs, minimize: Outputs) -> dict[str, float]:
    """For each output, the sign that makes less of it better."""
    signs: dict[str, float] = {}
    for sign, typed in ((-1.0, maximize), (1.0, minimize)):
        for each in typed if isinstance(typed, list | tuple) else [] if typed is None else [typed]:
            if signs.setdefault(name := resolve(source, each), sign) != sign:
                raise InputError(f"{name} is in both maximize and minimize. Keep it in one.")
    if len(signs) < 2:
        raise InputError(
            "A front needs two outputs or more, in maximize and minimize. For one, use top."
        )
    return signs


def front_of(
    source: Source, grouping: Grouping, executor: Executor, signs: dict[str, float]
) -> pd.DataFrame:
    grouping = replace(grouping, may_be_empty=True)
    warn_if_inputs_are_unknown(source)
    values = [expression(source, name) for name in signs]
    keys = [value * sign for value, sign in zip(values, signs.values(), strict=True)]
    has_gaps = any(may_have_gaps(source, value) for value in values)
    missing = Counts(missing_reasons(source, all_known(values)) if has_gaps else {})
    reducer = Together(_Front([grouping.selected(keys[0]), *keys[1:]]), missing)
    (found, places), left_out = reduce(source, grouping, reducer, executor)

    at = grouping.positions(np.zeros_like(places), places)
    ranked = {name: sign * own for (name, sign), own in zip(signs.items(), found.T, strict=True)}
    frame = pd.DataFrame(rows_at(source, grouping, at, ranked, executor))
    for key, wanted in (("maximize", -1), ("minimize", 1)):
        frame.attrs[key] = [name for name, sign in signs.items() if sign == wanted]
    frame.attrs.update(**missing_attrs(left_out), **grouping.attrs, **frame_attrs(source))
    return frame


class _Front(Reducer[_Points, list[_Points], _Points]):
    """Lower keys are better."""

    label = "Finding the front"

    def __init__(self, keys: Sequence[Expr]) -> None:
        self.needs = {str(place): key for place, key in enumerate(keys)}

    def initial(self, groups: int) -> list[_Points]:
        return [(np.empty((0, len(self.needs))), np.empty(0, np.int64))]

    def chunk(self, block: Block) -> _Points:
        keys = [block.rows(name)[0] for name in self.needs]
        at = np.flatnonzero(_may_lead(*keys) if len(keys) == 2 else ~np.isnan(keys[0]))
        return _unbeaten([(np.stack([key[at] for key in keys], axis=1), block.places(at))])

    def combine(self, total: list[_Points], part: _Points) -> list[_Points]:
        total.append(part)
        first, *rest = (len(places) for _, places in total)
        return [self.finalize(total)] if len(rest) > 100 or sum(rest) > first + 10**4 else total

    def finalize(self, total: list[_Points]) -> _Points:
        keys, places = _unbeaten(total)
        cure = "Round an output, or narrow the points with where."
        require_memory(len(places) * 1000, f"A front of {len(places):,} points", cure)
        order = np.lexsort([places, *keys.T[::-1]])
        return keys[order], places[order]


def _unbeaten(parts: list[_Points]) -> _Points:
    keys, places = map(np.concatenate, zip(*parts, strict=True))
    kept = ~np.isnan(keys).any(axis=1)
    if kept.sum() > 1:
        ranks = keys[kept] + 0.0
        if not (abs(ranks) < _LARGEST).all():  # the library keeps the ends for itself
            ranks = np.stack([np.unique(own, return_inverse=True)[1] for own in ranks.T], axis=1)
        kept[kept] = moocore.is_nondominated(ranks, keep_weakly=True)
    return keys[kept], places[kept]


@np.errstate(all="ignore")
def _may_lead(x: Floats, y: Floats) -> Mask:
    """Spares a sort of every point. Some of them make stairs, and all that lie above are beaten."""
    some = np.flatnonzero(np.isfinite(x[::_EVERY] + y[::_EVERY])) * _EVERY
    low, high = x[some].min(initial=np.inf), x[some].max(initial=-np.inf)
    if not 0 < (scale := _STAIRS / (high - low)) < np.inf:
        return np.asarray(~np.isnan(x))
    steps = x - low
    steps *= scale
    stair = steps.clip(0, _STAIRS, out=steps).astype(np.intp)
    heights = np.full(_STAIRS + 2, np.nan)
    np.fmin.at(heights, stair[some] + 1, y[some])
    is_beaten = y >= np.fmin.accumulate(heights).take(stair, mode="clip", out=steps)
    return np.asarray(~is_beaten & (x == x))
