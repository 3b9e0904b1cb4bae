"""`exp`, `log` and their kin from plain IEEE operations, to a few units in the last place.

Libraries and processors differ in the last bit of their own versions, and those do not vectorise.
Each is written once for all back ends. Their values have + − * / < > == & |, and `ops` has the
other operations by name, such as `where`, `two_to` (2ⁿ) and `exponent` (⌊log₂ x⌋).
"""

import math
import sys
from collections.abc import Sequence
from typing import Any

# ln 2 in two parts. The first has trailing zeros, so a whole multiple of it is exact.
_LN2_HIGH, _LN2_LOW = 6.93147180369123816490e-01, 1.90821492927058770002e-10
_EXP_SERIES = [1 / math.factorial(n) for n in range(2, 14)]
_LOG_SERIES = [2 / n for n in range(3, 23, 2)]


def exp(ops: Any, x: Any) -> Any:
    k, rest = _reduced(ops, x, least=-750.0)
    return ops.where(x == x, _times_two_to(ops, 1.0 + rest, k), x)


def expm1(ops: Any, x: Any) -> Any:
    k, rest = _reduced(ops, x, least=-40.0)
    one = ops.two_to(ops.where(k < 60.0, -k, -60.0))
    return ops.where(x == x, _times_two_to(ops, (1.0 - one) + rest, k), x)


def _reduced(ops: Any, x: Any, least: float) -> tuple[Any, Any]:
    """exp(x) as 2ᵏ·(1 + rest), with the rest so small that a short series does."""
    bounded = ops.where(x > least, ops.where(x < 710.0, x, 710.0), least)
    k = ops.floor(bounded * (1 / math.log(2)) + 0.5)
    r = (bounded - k * _LN2_HIGH) - k * _LN2_LOW
    return k, r + r * r * polynomial(_EXP_SERIES, r)


def _times_two_to(ops: Any, x: Any, k: Any) -> Any:
    half = ops.floor(k * 0.5)  # in two steps, since 2ᵏ itself may be out of range
    return x * ops.two_to(half) * ops.two_to(k - half)


def log(ops: Any, x: Any) -> Any:
    """k·ln 2 + log(1 + f), where log(1 + f) = 2·atanh(s) for s = f/(2 + f)."""
    is_ordinary, is_tiny = (x > 0.0) & (x < math.inf), x < sys.float_info.min
    normal = ops.where(is_ordinary, ops.where(is_tiny, x * 2.0**54, x), 1.0)
    k = ops.exponent(normal)
    mantissa = normal / ops.two_to(k)
    is_high = mantissa > math.sqrt(2)
    f = ops.where(is_high, mantissa * 0.5, mantissa) - 1.0
    k = k + ops.where(is_high, 1.0, 0.0) - ops.where(is_tiny, 54.0, 0.0)
    s = f / (2.0 + f)
    rest = s * s * polynomial(_LOG_SERIES, s * s)
    value = k * _LN2_HIGH + (f - (s * (f - rest) - k * _LN2_LOW))
    special = ops.where(x == 0.0, -math.inf, ops.where(x > 0.0, x, math.nan))
    return ops.where(is_ordinary, value, special)


def log1p(ops: Any, x: Any) -> Any:
    """The logarithm of the rounded sum, corrected for what rounding lost."""
    total = 1.0 + x
    lost = x - (total - 1.0)
    return ops.log(total) + ops.where((x > -1.0) & (x < math.inf), lost / total, 0.0)


def log10(ops: Any, x: Any) -> Any:
    """Exact at the powers of ten."""
    value = ops.log(x) / math.log(10)
    whole = ops.floor(value + 0.5)
    return ops.where(ops.abs(value - whole) < ops.abs(whole) * 3e-16, whole, value)


def polynomial(coefficients: Sequence[Any], x: Any) -> Any:
    """Estrin's scheme, whose products do not wait for each other."""
    while len(coefficients) > 1:
        pairs = [coefficients[at : at + 2] for at in range(0, len(coefficients), 2)]
        coefficients = [pair[0] + pair[1] * x if len(pair) == 2 else pair[0] for pair in pairs]
        x = x * x
    return coefficients[0]
