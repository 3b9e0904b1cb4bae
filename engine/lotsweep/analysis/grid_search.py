"""The highest point of a cube, by brute force: a dense grid, evolution from its best, then scipy.

It takes no derivative of a formula and knows no algebra, so it shares no fault with a solver.
"""

import functools
import warnings
from collections.abc import Callable

import numpy as np

from lotsweep.parse.values import Floats

# From some scenarios and points (coordinate, scenario, point) to their heights, which are NaN
# where there is none, and the excess over each constraint (constraint, scenario, point).
Landscape = Callable[[slice, Floats], tuple[Floats, Floats]]

_GRID, _ISLANDS = 2**13, 6
_ALL = slice(None)
FAR = 0.07  # a share this near 0 or 1 is past 10⁷, or within 10⁻⁷ of a bound


@np.errstate(all="ignore")
def from_cube(share: Floats, low: Floats, high: Floats, step: Floats) -> Floats:
    """A value for each share from 0 to 1. They crowd to each bound, and span 30 powers of ten."""
    side = 2 * share - 1
    square = side * side
    ratio = np.exp(side * (7 + 29 * square * square * square))
    is_low, is_high = np.isfinite(low), np.isfinite(high)
    even = low - step / 2 + share * (high - low + step)
    between = np.where(step > 0, even, low + (high - low) * (ratio / (1 + ratio)))
    below = np.where(is_high, high - 1 / ratio, ratio - 1 / ratio)
    value = np.where(is_low, np.where(is_high, between, low + ratio), below)
    value = np.where(share == 0, low, np.where(share == 1, high, value))
    return np.where(step > 0, step * np.round(value / step), value)


def highest(landscape: Landscape, scenarios: int, dimensions: int) -> Floats:
    """The best point that is found, as (coordinate, scenario, 1)."""
    from scipy.stats import qmc

    if not dimensions:
        return np.empty((0, scenarios, 1))
    random, members = np.random.default_rng(0), 8 + 4 * dimensions
    grid = qmc.Sobol(dimensions, scramble=False).random(_GRID).T
    grid = grid[:, None, np.argsort(grid[0])].repeat(scenarios, axis=1)
    # One island starts from the best of the grid, and each other from the best of one slab of it.
    merit = _merit(landscape, grid)
    slabs = np.array_split(np.arange(_GRID), _ISLANDS - 1)
    starts = [own[np.argsort(-merit[:, own])[:, :members]] for own in (np.arange(_GRID), *slabs)]
    points = grid[:, np.arange(scenarios)[:, None, None], np.stack(starts, axis=1)]
    best = _evolved(landscape, points, random)
    # A neighbouring step or integer may be higher, so islands start again at several distances.
    spread = np.geomspace(0.2, 0.002, _ISLANDS)[:, None]
    points = np.clip(best[..., None] + spread * random.normal(size=points.shape), 0, 1)
    best = _best_of(landscape, best, _evolved(landscape, points, random))
    polished = [_polished(landscape, row, best[:, row, 0]) for row in range(scenarios)]
    # scipy may end just past a constraint, so points a little short of its own are tried too.
    step = np.transpose(polished)[..., None] - best
    return _best_of(landscape, best, np.clip(best + step * [1, 1 - 1e-6, 1 - 1e-3], 0, 1))


def _merit(landscape: Landscape, points: Floats) -> Floats:
    """Any point that breaks a constraint is below all that do not."""
    height, excess = landscape(_ALL, points.reshape(*points.shape[:2], -1))
    broken = np.log1p(np.maximum(excess, 0)).sum(axis=0)
    merit = np.where(broken == 0, height, np.where(np.isnan(height), np.nan, -1e200 * broken))
    return np.where(np.isnan(merit), -np.inf, merit).reshape(points.shape[1:])


def _best_of(landscape: Landscape, *candidates: Floats) -> Floats:
    points = np.concatenate(candidates, axis=-1)
    return np.take_along_axis(points, _merit(landscape, points).argmax(-1)[None, :, None], -1)


def _evolved(landscape: Landscape, points: Floats, random: np.random.Generator) -> Floats:
    """Differential evolution (Storn and Price, 1997) on (coordinate, scenario, island, member).

    It follows edges and jumps. scipy's own would take one scenario and one island at a time.
    """
    merit, members = _merit(landscape, points), points.shape[-1]
    for _ in range(50 * len(points)):
        leaders = np.argsort(-merit)[..., random.integers(members // 4, size=members)]
        pull = np.take_along_axis(points, leaders[None], -1) - points
        push = points[..., random.permutation(members)] - points[..., random.permutation(members)]
        trial = np.clip(points + random.uniform(0.4, 1.1, members) * (pull + push), 0, 1)
        tried = _merit(landscape, trial)
        points, merit = np.where(tried >= merit, trial, points), np.maximum(tried, merit)
    return _best_of(landscape, points.reshape(*points.shape[:2], -1))


def _polished(landscape: Landscape, row: int, start: Floats) -> Floats:
    from scipy.optimize import minimize

    @functools.cache
    def at(*point: float) -> tuple[Floats, Floats]:
        height, excess = landscape(slice(row, row + 1), np.array(point)[:, None, None])
        return height[0, 0], excess[:, 0, 0]

    scale = abs(at(*start)[0]) or 1.0
    if not np.isfinite(scale):
        return start
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # of steps into NaN
        found = minimize(
            lambda point: -at(*point)[0] / scale,
            start,
            method="SLSQP",
            bounds=[(0, 1)] * len(start),
            constraints={"type": "ineq", "fun": lambda point: -at(*point)[1]},
            options={"ftol": 1e-13, "maxiter": 3 * len(start)},
        )
    return np.asarray(found.x)
