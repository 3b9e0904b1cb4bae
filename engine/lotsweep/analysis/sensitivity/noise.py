"""How much an output would vary by rounding alone, as a difference of equal costs does."""

from collections import Counter

import numpy as np

from lotsweep.backends.aggregates import SQUARES, WEIGHT, Floats, Moments, means_of
from lotsweep.execution.executor import Executor
from lotsweep.graph.expression import Expr, is_finite
from lotsweep.graph.rounding import size_of_terms
from lotsweep.groupby.counts import missing_reasons
from lotsweep.groupby.grouping import Grouping
from lotsweep.groupby.reduce import Aggregation, Counts, Together, reduce
from lotsweep.sources.chunk_pruning import may_have_gaps
from lotsweep.sources.names import expression, precision_of
from lotsweep.sources.source import Source


def moments_and_noise(
    source: Source, grouping: Grouping, name: str, executor: Executor
) -> tuple[Floats, Floats, Counter[str]]:
    """Each group's moments, the deviation that rounding could give it, and the missing points."""
    value = expression(source, name)
    wanted = {"moments": Moments(value, weight=grouping.weight)}
    if name != source.answer():
        terms = _terms(source, name, value)
        wanted["terms"] = Moments(terms, is_finite(terms), weight=grouping.weight)
    missing = Counts(missing_reasons(source, value) if may_have_gaps(source, value) else {})
    with np.errstate(all="ignore"):
        found, counts = reduce(
            source, grouping, Together(Aggregation("Summarising", wanted), missing), executor
        )
        sizes = found.get("terms", found["moments"])
        size = np.hypot(means_of(sizes), np.sqrt(sizes[:, SQUARES] / sizes[:, WEIGHT]))
    return found["moments"], precision_of(source, value) * np.nan_to_num(size, posinf=0), counts


def _terms(source: Source, name: str, value: Expr) -> Expr:
    """A stored output that a user has defined may be a difference too."""
    model = source.model
    is_users = name in source.computable and (model.definition or name in model.added)
    if is_users and not source.scenarios.solution.is_searched and name not in source.float32:
        return size_of_terms(source.scenarios.solution[name])
    return size_of_terms(value)
