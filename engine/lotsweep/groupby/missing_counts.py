"""Points with no answer, counted by reason."""

import functools
from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lotsweep.backends.aggregates import Aggregate, Count, is_known
from lotsweep.backends.program import Arrays
from lotsweep.errors import InputError, listed
from lotsweep.graph.expression import Expr
from lotsweep.inventory import flags as bits
from lotsweep.model.tally import count_flags

_PREFIX = "left_out_"
# The flags that can leave an output without a value.
BLANKING = bits.NO_ANSWER | bits.NO_ORDERABLE_QUANTITY | bits.BELOW_SERVICE_FLOOR
_CURES = {
    "credit_periods_reversed": 'second_credit_days = "first_credit_days + gap", with gap varied',
    "screening_too_slow": 'screening_rate = "demand * speed", with speed above 1',
}


def omissions(values: NDArray[Any], flags: NDArray[Any]) -> Counter[str]:
    """How many values are NaN, in all (`points`) and for each reason. One may have several."""
    reasons = flags[np.isnan(values)] & BLANKING
    others = Counter(points=reasons.size, masked_or_undefined=int(np.count_nonzero(reasons == 0)))
    return others + count_flags(reasons)


@functools.lru_cache(maxsize=64)
def omission_counts(value: Expr, flags: Expr) -> Mapping[str, Aggregate]:
    """The same as aggregates, whose totals `left_out_of` reads."""
    is_missing = ~is_known(value)
    reasons = {flag.name: (flags & flag.bit) != 0 for flag in bits.raised(BLANKING)}
    reasons = {"masked_or_undefined": (flags & BLANKING) == 0} | reasons
    counts = {_PREFIX + name: Count(is_missing & holds) for name, holds in reasons.items()}
    return {_PREFIX + "points": Count(is_missing), **counts}


def left_out_of(totals: Arrays) -> Counter[str]:
    own = {name: counts for name, counts in totals.items() if name.startswith(_PREFIX)}
    return +Counter({name.removeprefix(_PREFIX): int(counts.sum()) for name, counts in own.items()})


def as_attrs(left_out: Mapping[str, int]) -> dict[str, int]:
    return {_PREFIX + "points": 0} | {_PREFIX + name: count for name, count in left_out.items()}


def reasons_in(attrs: Mapping[Any, Any]) -> dict[str, int]:
    found = {
        str(k).removeprefix(_PREFIX): n for k, n in attrs.items() if str(k).startswith(_PREFIX)
    }
    return {name: count for name, count in found.items() if name != "points"}


def refuse_omissions(left_out: Mapping[str, int], points: int, output: str) -> None:
    """Variance methods need a value at every point: one NaN would spoil every index."""
    if not left_out.get("points"):
        return
    reasons = reasons_in(as_attrs(left_out))
    curable = next((name for name in reasons if name in _CURES), "credit_periods_reversed")
    raise InputError(
        f"{left_out['points']:,} of {points:,} points have no {output} "
        f"({listed(f'{name}: {count:,}' for name, count in reasons.items())}), and shares of "
        "variance cannot leave points out. Narrow the ranges, or tie inputs together with a "
        f"formula such as {_CURES[curable]}."
    )
