"""The standard normal distribution, to a few units in the last place, also in its tails.

These are written for all back ends, as in `elementary.py`.
"""

import math
from typing import Any

from lotsweep.graph.elementary import polynomial

NO_DENSITY_BEYOND = 39.0  # it is below the least float
_ROOT_TWO_PI = math.sqrt(2 * math.pi)
_ERF_SERIES = [
    2 / math.sqrt(math.pi) * (-1) ** n / (math.factorial(n) * (2 * n + 1)) for n in range(14)
]
# A Chebyshev fit of (x + 4)·_excess(x) from 0 to 40, in powers of (x − 4)/(x + 4).
# fmt: off
_EXCESS_FIT = [
    1.8048571559157687, -1.1822045015192797, 0.40195670380622495, 0.06751792792283418,
    -0.1382244914784282, 0.033703667650764484, 0.03165652746953694, -0.020800454260141876,
    -0.004488589593654376, 0.007961410617762161, -0.0003735885955156207, -0.0024857888991736406,
    0.0005948710932299357, 0.0006654824974299725, -0.0002893507511731185, -0.0001502978694009736,
    0.00010504700820415925, 2.554891526405195e-05, -3.2008184283062276e-05, -1.427592330266186e-06,
    8.498243934740343e-06, -1.0947989803904585e-06, -2.0112666965831958e-06, 4.852804034171891e-07,
    4.129799348434926e-07, -7.820148373116023e-08, -5.509387982634915e-08, -1.4019257120460598e-09,
]
# fmt: on
# t less the quantile, in powers of 1/t for t = √(−2 log p). It is right to 0.02.
_QUANTILE_FIT = [0.0541, 3.0084, -3.8065, 2.2927]


def pdf(ops: Any, x: Any) -> Any:
    """x is split so that its square loses nothing, since exp would magnify the loss."""
    size = _size(ops, x)
    high = ops.floor(size * 2.0**20) * 2.0**-20
    rest = (size - high) * (size + high) * 0.5
    correction = polynomial([1.0, -1.0, 1 / 2, -1 / 6], rest)
    return ops.exp(high * high * -0.5) * (correction * (1 / _ROOT_TWO_PI))


def cdf(ops: Any, x: Any) -> Any:
    size = _size(ops, x)
    tail = pdf(ops, x) / (size + _excess(size))
    return ops.where(x == 0.0, 0.5, ops.where(x < 0.0, tail, 1.0 - tail))


def loss(ops: Any, x: Any) -> Any:
    """The mean of max(Z − x, 0)."""
    size = _size(ops, x)
    excess = _excess(size)
    return pdf(ops, x) * (excess / (size + excess)) - ops.where(x < 0.0, x, 0.0)


def erf(ops: Any, x: Any) -> Any:
    far = 1.0 - 2.0 * cdf(ops, ops.abs(x) * -math.sqrt(2))
    near = x * polynomial(_ERF_SERIES, x * x)
    return ops.where(ops.abs(x) < 0.6, near, ops.where(x < 0.0, -far, far))


def quantile(ops: Any, p: Any) -> Any:
    """Halley's method on the logarithm of the tail. Near the middle, a series."""
    log_tail = ops.log(ops.where(p < 0.5, p, 1.0 - p))
    t = ops.sqrt(log_tail * -2.0)
    x = t - polynomial(_QUANTILE_FIT, 1.0 / t)
    for _ in range(2):
        excess = _excess(x)
        gap = x * x * -0.5 - log_tail - ops.log((x + excess) * _ROOT_TWO_PI)
        x = x + gap / (x + excess + gap * excess * 0.5)
    x = ops.where(t == math.inf, t, x)
    area = (p - 0.5) * _ROOT_TWO_PI
    near = area * polynomial(_QUANTILE_SERIES, area * area * 0.5)
    return ops.where(ops.abs(p - 0.5) < 0.15, near, ops.where(p < 0.5, -x, x))


def _quantile_series(count: int) -> list[float]:
    """Taylor's, from the differential equation of the inverse of erf."""
    c = [1.0]
    for n in range(1, count):
        c.append(sum(c[k] * c[n - 1 - k] / ((k + 1) * (2 * k + 1)) for k in range(n)))
    return [each / (2 * n + 1) for n, each in enumerate(c)]


_QUANTILE_SERIES = _quantile_series(15)


def _size(ops: Any, x: Any) -> Any:
    return ops.where(ops.abs(x) > NO_DENSITY_BEYOND, NO_DENSITY_BEYOND, ops.abs(x))


def _excess(x: Any) -> Any:
    """The mean of Z − x where Z > x. The tail is the density over x plus this."""
    return polynomial(_EXCESS_FIT, (x - 4.0) / (x + 4.0)) / (x + 4.0)
