"""`solve` and `evaluate`, for one scenario or for arrays of them."""

from collections.abc import Iterable
from typing import Any

import xarray as xr
from numpy.typing import DTypeLike

from lotsweep.intake.arguments import add_arguments
from lotsweep.intake.draft import Draft
from lotsweep.intake.job import Job
from lotsweep.sweep.pool import Pool
from lotsweep.sweep.results import to_dataset
from lotsweep.sweep.solving import solve_all


def solve(
    *,
    outputs: Iterable[str] | None = None,
    dtype: DTypeLike = "float64",
    **parameters: Any,
) -> xr.Dataset:
    """The cycle and the time in stock that give the most profit a year, exactly.

    Each parameter goes by its name or symbol, and takes a number, a formula, an array that
    broadcasts as in NumPy, or a DataArray that lines up by name. `base` ("plain" or "paper")
    supplies the rest, and `rework_return` chooses the accounting for repaired units.

    >>> round(float(solve(demand=1300, order_cost=8, holding_cost=0.225).order_quantity), 2)
    304.05
    """
    return _answer(Draft(), parameters, outputs, dtype)


def evaluate(
    *,
    outputs: Iterable[str] | None = None,
    dtype: DTypeLike = "float64",
    **parameters: Any,
) -> xr.Dataset:
    """The profit of a policy that you give, its eleven lines, and its `regret`.

    Give `cycle_years` or `order_quantity` beside the parameters of `solve`. Without
    `stock_fraction`, the best one for that cycle or quantity is taken. `regret` is the best
    profit less this one; `best_case` is still the case of the best policy.

    >>> round(float(evaluate(D=100, O=50, h=1, order_quantity=200).regret), 2)
    25.0
    """
    return _answer(Draft(with_policy=True), parameters, outputs, dtype)


def _answer(draft: Draft, parameters: dict[str, Any], outputs: object, dtype: object) -> xr.Dataset:
    add_arguments(draft, parameters)
    job = Job.read(draft.finish(), outputs, dtype)
    return to_dataset(job, solve_all(job, Pool()))
