"""Whether a condition and weights leave a grid's axes independent, as shares of variance need."""

import numpy as np

from lotsweep.backends.aggregates import COUNT, WEIGHT, Floats, Maximum, Minimum
from lotsweep.errors import InputError
from lotsweep.execution.executor import Executor
from lotsweep.graph.expression import literal, variable
from lotsweep.groupby.aggregation import Aggregation
from lotsweep.scenarios.scenarios import Coordinate
from lotsweep.sources.source import Source

_TOLERANCE = 1e-9


def require_independence(grid: Source, moments: Floats, executor: Executor) -> None:
    """Each point's probability must be the product of those of its values on the axes."""
    scope, used = grid.scope, moments[:, COUNT] > 0
    if not scope.is_filtered:
        return
    whole = np.where(used, moments[:, WEIGHT], 1)
    columns = {"<mass>": Coordinate(grid.by, whole.reshape(grid.group_shape))}
    ratio, combinations = scope.weight / variable("<mass>"), np.ones(len(whole))
    for number, axis in enumerate(grid.pooled):
        along, name = grid.grouped([*grid.by, axis]), f"<margin {number}>"
        weighing = Aggregation("Weighing", {"mass": scope.mass(literal(True))})
        margin = along.reduce(weighing, executor)["mass"].reshape(len(whole), -1) / whole[:, None]
        combinations *= np.count_nonzero(margin, axis=1)
        columns[name] = Coordinate(along.by, margin.reshape(along.group_shape))
        ratio = ratio / variable(name)

    if (combinations != moments[:, COUNT])[used].any():
        options = " with ".join(
            f"{name}={scope.attrs[name]!r}" for name in ("where", "weights") if name in scope.attrs
        )
        raise InputError(
            f"{options} leaves out some combinations of the axes' values. That ties the axes "
            "together, so their shares of variance would overlap. Put conditions on single axes, "
            'joined by "and", or use summarize with by.'
        )
    if not scope.is_weighted:
        return
    ends = {"low": Minimum(ratio), "high": Maximum(ratio)}
    found = grid.reduce(Aggregation("Weighing", ends, columns=columns), executor)
    if (found["low"] < 1 - _TOLERANCE).any() or (found["high"] > 1 + _TOLERANCE).any():
        raise InputError(
            f"The weights {scope.attrs['weights']!r} tie the axes together, so their shares of "
            "variance would overlap. Use a product of weights that each lie along one axis."
        )
