# SHIM
# mypy: ignore-errors
from collections import Counter

from lotsweep.backends.aggregates import Count
from lotsweep.groupby.counts import count_missing, reasons_in, reasons_of, refuse_missing
from lotsweep.groupby.counts import missing_attrs as as_attrs
from lotsweep.model.default import default_model

BLANKING = default_model().missing_bits
__all__ = ["BLANKING", "as_attrs", "reasons_in"]


def omissions(values, flags):
    return count_missing(default_model(), values, flags)


def omission_counts(value, flags):
    return {
        "left_out_" + name: Count(c)
        for name, c in reasons_of(default_model(), value, flags).items()
    }


def left_out_of(totals):
    own = {name: counts for name, counts in totals.items() if name.startswith("left_out_")}
    return +Counter({name.removeprefix("left_out_"): int(n.sum()) for name, n in own.items()})


def refuse_omissions(*given):
    refuse_missing(default_model(), *given)
