"""Root finding in NumPy, for many problems at once: bisection, and a scan for the lowest root."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lotsweep.limits import require_memory

Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]

_SCAN, _UNKNOWN = 65, 2
# Halving by value keeps away from absurdly small numbers. Halving by rank then ends in 64 steps.
_HALVINGS_BY_VALUE, _HALVINGS_BY_RANK = 24, 65
_MOST_CHANGES = 64


def bisect(
    holds: Callable[[Floats], Any],
    start: ArrayLike,
    end: ArrayLike,
    halvings: int,
    midpoint: Callable[[Floats, Floats], Floats] = lambda start, end: start / 2 + end / 2,
) -> tuple[Floats, Floats]:
    """Narrower brackets, for a condition that holds at each one's start and not at its end.

    It needs no continuity, so it also finds the edge of a step. It stops at neighbouring floats.
    """
    start, end = np.asarray(start, np.float64), np.asarray(end, np.float64)
    for _ in range(halvings):
        if not (is_open := np.nextafter(start, end) != end).any():
            break
        middle = midpoint(start, end)
        is_before = np.asarray(holds(middle))
        start = np.where(is_open & is_before, middle, start)
        end = np.where(is_open & ~is_before, middle, end)
    return start, end


@dataclass(frozen=True)
class Roots:
    """For each problem, the lowest root or NaN, and what the scan saw."""

    found: Floats
    has_more: Mask
    has_gaps: Mask
    lowest: Floats
    highest: Floats


def lowest_roots(
    function: Callable[[Floats], Floats],
    interval: tuple[float, float],
    shape: tuple[int, ...],
    accept: Callable[[Floats, Floats], Mask] | None = None,
) -> Roots:
    """A root is a zero, or the positive one of two neighbouring floats with opposite signs.

    The function is NaN where there is no answer. The edge of such a gap is no root, but one may
    hide beside it, so every change is followed up, from the low end. `accept` may refuse a root,
    given its place and the function's range over the scan.
    """
    scan = _scan(*interval)
    points = int(np.prod(shape))
    require_memory(points * (4 * len(scan) + 200), f"A search at {points:,} points", "Take fewer.")
    signs = np.empty((len(scan), *shape), np.int8)
    lowest = highest = np.full(shape, np.nan)
    for step, value in enumerate(scan):
        level = function(np.full(shape, value))
        signs[step], lowest, highest = _sign(level), np.fmin(lowest, level), np.fmax(highest, level)

    steps = scan.reshape(-1, *(1,) * len(shape))
    at, sign = np.full(shape, scan[0]), signs[0]
    found = np.where(sign == 0, at, np.nan)

    def keeps_sign(values: Floats) -> Any:
        return _sign(function(values)) == sign

    for _ in range(_MOST_CHANGES):
        ahead = (steps > at) & (signs != sign)
        if not (is_open := np.isnan(found) & ahead.any(axis=0)).any():
            break
        step = ahead.argmax(axis=0)
        left = np.where(is_open, np.maximum(at, scan[np.maximum(step, 1) - 1]), at)
        left, at = bisect(keeps_sign, left, np.where(is_open, scan[step], at), _HALVINGS_BY_VALUE)
        left, at = bisect(keeps_sign, left, at, _HALVINGS_BY_RANK, _median)
        after = _sign(function(at))
        place = np.where((sign == 1) & (after != 0), left, at)
        is_root = is_open & ((after == 0) | (sign * after == -1))
        if accept is not None:
            is_root &= accept(place, highest - lowest)
        found, sign = np.where(is_root, place, found), after
    # Past a zero, the sign to keep is the next one seen.
    later = (steps > at) & (abs(signs) == 1)
    seen = [(later & (signs == side)).any(axis=0) | (sign == side) for side in (1, -1)]
    has_more = ~np.isnan(found) & seen[0] & seen[1]
    return Roots(found, has_more, np.asarray((signs == _UNKNOWN).any(axis=0)), lowest, highest)


def _scan(low: float, high: float) -> Floats:
    """Even steps. If those by zero span many powers of ten, steps of equal ratio divide them."""
    scan = np.linspace(low, high, _SCAN)
    step, least = scan[1] - scan[0], abs(min(max(0.0, low), high))
    if step <= 1000 * max(least, 1):
        return scan
    ratios = np.geomspace(max(least, 1e-3), step, _SCAN)
    return np.union1d(scan, np.clip([*ratios, *-ratios], low, high))


def _sign(values: Floats) -> NDArray[np.int8]:
    return np.where(np.isnan(values), _UNKNOWN, np.sign(values)).astype(np.int8)


def _median(left: Floats, right: Floats) -> Floats:
    """The float with as many floats between it and either end."""
    low, high = (np.where(x < 0, -1, 1) * np.asarray(abs(x)).view(np.int64) for x in (left, right))
    rank = (low >> 1) + (high >> 1) + (low & high & 1)
    return np.asarray(np.sign(rank) * np.asarray(abs(rank)).view(np.float64))
