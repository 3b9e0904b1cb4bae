"""`robust_policy`: one cycle and one time in stock for many scenarios."""

import functools
import math
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from lotsweep.analysis.aggregation import NOWHERE, Aggregation
from lotsweep.analysis.minimax import COEFFICIENTS, SYMBOLIC, least_worst_policies
from lotsweep.analysis.omissions import as_attrs, left_out_of, omission_counts
from lotsweep.backends.aggregates import Aggregate, Count, Floats, Maximum, Sum, is_known
from lotsweep.backends.arrays import evaluate
from lotsweep.errors import InputError, warn
from lotsweep.graph.expression import Expr, at_least, literal, variable, where
from lotsweep.intake.values import read_choice
from lotsweep.limits import require_memory
from lotsweep.model.coefficients import Case
from lotsweep.model.optimum import past_the_peak, peak_of_case
from lotsweep.scenarios.indices import positions
from lotsweep.scenarios.job import variable_attrs
from lotsweep.scenarios.scenarios import Coordinate, Scenarios
from lotsweep.sweep.any_source import AnySource, source_of
from lotsweep.sweep.copies import with_own_coords
from lotsweep.sweep.executor import Executor
from lotsweep.sweep.source import Names, Source

CRITERIA = ("mean", "worst_regret")
_MOST_PASSES = 200


@dataclass
class _Trial:
    """What a policy does in each group."""

    policies: Floats
    count: Floats
    means: dict[str, Floats]
    floors: Floats
    worst: Floats
    culprits: np.typing.NDArray[np.int64]  # the scenario with the worst regret, if asked for
    left_out: Counter[str]


def robust_policy(
    source: AnySource,
    criterion: str = "mean",
    *,
    by: Names = None,
    workers: int | None = None,
    client: Any = None,
) -> xr.Dataset:
    """The one policy that does best over many scenarios.

    It obeys the highest `min_stock_fraction` among the scenarios, but not order limits. Your own
    costs count if they are linear in the drivers. Other costs, a cap and decisions are refused.

    Parameters
    ----------
    source : Sweep, Dataset or path
        A sweep, a result, a sweep file or a store.
    criterion : {"mean", "worst_regret"}
        Seek the best mean profit, or the smallest worst regret.
    by : str or list of str, optional
        The axes whose values each get their own policy. It is needed if an axis is a table.
    workers : int, optional
        The number of threads. The default is one for each core.
    client : distributed.Client, optional
        A dask cluster to work on, in place of `workers`.

    Returns
    -------
    xarray.Dataset
        `cycle_years` and `stock_fraction`, with their `mean_profit`, `mean_regret`, `worst_regret`
        and `mean_order_quantity`, and the `count` of scenarios.

    Examples
    --------
    >>> import lotsweep as ls
    >>> sweep = ls.Sweep(parameters={"D": 100, "O": 50}, axes={"h": [2, 6]})
    >>> round(float(ls.robust_policy(sweep).cycle_years), 6)
    0.5
    """
    grid, executor = source_of(source).grouped(by), Executor.read(workers, client)
    criterion, groups = read_choice("criterion", criterion, CRITERIA), math.prod(grid.group_shape)
    _check_model(grid.scenarios)
    for axis in grid.axes if by is None else ():
        if grid.is_table(axis) and grid.sizes[axis] > 1:
            raise InputError(
                f"The rows of {axis} are different items, which should not share a policy. "
                f'Pass by="{axis}" (--by {axis}), or by=[] to pool them all the same.'
            )
    if grid.scenarios.has_limits:
        warn("A robust policy ignores min_order, max_order and pack_size.")
    require_memory(groups * 4000, f"Policies for {groups:,} groups", "Keep fewer axes in by.")

    look = functools.partial(_try, grid, criterion == "worst_regret", executor)
    first = look(np.ones((groups, 2)))
    found = look(np.stack([np.ones(groups), first.means["own_T"]], axis=1))
    found = _best_mean(look, found) if criterion == "mean" else _least_worst(grid, look, found)

    money, F, T = (
        {"units": "money/year"},
        *np.where(found.count[:, None] > 0, found.policies, np.nan).T,
    )
    columns = {
        "cycle_years": (T, variable_attrs("cycle_years")),
        "stock_fraction": (F, variable_attrs("stock_fraction")),
        "mean_order_quantity": (found.means["quantity"], {"units": "units"}),
        "mean_profit": (found.means["profit"], money),
        "mean_regret": (found.means["regret"], money),
        "worst_regret": (np.where(found.count > 0, found.worst, np.nan), money),
        "count": (found.count.astype(np.int64), {"units": "1"}),
    }
    variables = {
        name: (
            grid.by,
            values.reshape(grid.group_shape),
            {"long_name": name.replace("_", " "), **attrs},
        )
        for name, (values, attrs) in columns.items()
    }
    attrs = {"criterion": criterion, "pooled": list(grid.pooled), **as_attrs(found.left_out)}
    return with_own_coords(xr.Dataset(variables, grid.labels(grid.by), attrs))


def _check_model(scenarios: Scenarios) -> None:
    """Both criteria work on the coefficients, so those must be the whole problem."""
    model = scenarios.extensions
    if model.has_decisions:
        raise InputError(
            f"A robust policy cannot stand beside {'choose' if model.choose else 'optimize'}: each "
            "scenario's decision suits its own best policy, not a common one. Make the decision a "
            "plain axis, pass it in by=, and compare the mean profits."
        )
    if model.cap:
        raise InputError(
            "A robust policy cannot keep to a cap, whose price differs between scenarios. "
            "Take the cap out, and charge a cost on its usage instead."
        )
    if scenarios.solution.is_searched:
        raise InputError(
            "A robust policy needs costs that are linear in the drivers. For any other cost, put "
            "cycle_years and stock_fraction on axes, name them in policy, and summarize by them."
        )


def _best_mean(look: Callable[[Floats], _Trial], found: _Trial) -> _Trial:
    """Mean profit has the model's own form, with the mean of each coefficient. Only `a` and `b`
    depend on T, through each scenario's case, so solve, look again at the new T, and repeat.
    """
    shortest, longest = np.zeros_like(found.worst), np.full_like(found.worst, np.inf)
    for _ in range(_MOST_PASSES):
        T, means = found.policies[:, 1], {**found.means, "F_min": found.floors}
        too_long, new = evaluate(_mean_step(), {**means, "T": T})
        shortest, longest = np.where(too_long, shortest, T), np.where(too_long, T, longest)
        is_close = (abs(new - T) <= 1e-12 * T) | (longest - shortest <= 1e-12 * T)
        settled = is_close | (found.count == 0)
        halfway = np.where(np.isinf(longest), 4 * T, (shortest + longest) / 2)
        new = np.where(settled, T, np.where((shortest < new) & (new < longest), new, halfway))
        (F,) = evaluate([SYMBOLIC.best_share(variable("T"))], {**means, "T": new})
        found = look(np.stack([F, new], axis=1))
        if settled.all():
            return found
    raise _no_convergence()


@functools.cache
def _mean_step() -> tuple[Expr, Expr]:
    """Whether T is past the peak, and the peak's T if each scenario kept its case."""
    case = Case(variable("K_a"), variable("b"), literal(0.0))
    policy, _ = peak_of_case(SYMBOLIC, case, literal(math.inf))
    return past_the_peak(SYMBOLIC, variable("T"), case, case), where(SYMBOLIC.K == 0, 0, policy.T)


def _least_worst(grid: Source, look: Callable[[Floats], _Trial], found: _Trial) -> _Trial:
    """Solve for a few scenarios, add the one that then fares worst, and repeat until it is one
    of the few. Two variables are pinned down by three scenarios, so this ends quickly.
    """
    few, pending = found.culprits[None], found.count > 0
    policies, no_fixed_cost = found.policies.copy(), found.means["K"] == 0
    for _ in range(_MOST_PASSES):
        if not pending.any():
            return found
        scenarios = _scenarios_at(grid, np.flatnonzero(pending), few[:, pending])
        policies[pending] = least_worst_policies(
            scenarios, found.floors[pending], no_fixed_cost[pending]
        )
        found = look(policies)
        pending &= (few != found.culprits).all(axis=0) & (found.worst > 0)
        few = np.concatenate([few, found.culprits[None]])
    raise _no_convergence()


def _scenarios_at(grid: Source, groups: Any, places: Any) -> dict[str, Floats]:
    """The coefficients and the best profit at some of each group's points."""
    at = positions(np.broadcast_to(groups, places.shape).ravel(), grid.by, grid.group_shape)
    at |= positions(places.ravel(), grid.pooled, grid.shape[len(grid.by) :])
    picked = grid.scenarios.take_points([at[axis] for axis in grid.scenarios.sizes])
    wanted = {name: getattr(picked.solution.problem.c, name) for name in COEFFICIENTS}
    found = picked.evaluate(wanted | {"best": picked.solution.best.profit})
    return {name: np.resize(values, places.shape) for name, values in found.items()}


def _no_convergence() -> InputError:
    return InputError(
        "No finite cycle suits all these scenarios. Look for free holding among them."
    )


def _try(grid: Source, with_culprits: bool, executor: Executor, policies: Floats) -> _Trial:
    solution, held = grid.scenarios.solution, grid.expression(grid.plane("profit"))
    c, F, T = solution.problem.c, variable("<F>"), variable("<T>")
    counts, profit, case = (
        is_known(held) & is_known(solution.best.profit),
        c.profit(F, T),
        c.case_at(T),
    )
    regret = where(counts, at_least(solution.best.profit - profit, 0), math.nan)
    terms = {"K": c.K, "B": c.B, "H": c.H, "V": c.V, "K_a": case.K_a, "b": case.b}
    terms |= {"own_T": solution.best.T, "profit": profit, "regret": regret}
    terms["quantity"] = solution.point.quantity(F, T)
    aggregates: dict[str, Aggregate] = {
        **{name: Sum(where(counts, term, math.nan)) for name, term in terms.items()},
        "count": Count(counts),
        "floor": Maximum(where(counts, c.F_min, math.nan)),
        "worst": Maximum(regret),
        **omission_counts(held, grid.expression("flags")),
    }
    columns = {
        name.value: Coordinate(grid.by, own.reshape(grid.group_shape))
        for name, own in zip((F, T), policies.T, strict=True)
    }
    argmin = {"culprit": -regret} if with_culprits else {}
    totals = grid.reduce(
        Aggregation("Trying a policy", aggregates, argmin=argmin, columns=columns), executor
    )
    count = totals["count"]
    means = {name: totals[name] / np.where(count > 0, count, np.nan) for name in terms}
    culprits = totals.get("culprit", np.full(len(count), NOWHERE))
    floors = totals["floor"].clip(0)
    return _Trial(policies, count, means, floors, totals["worst"], culprits, left_out_of(totals))
