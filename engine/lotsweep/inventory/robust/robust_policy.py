"""`robust_policy`: one cycle and one time in stock for many scenarios."""

import functools
import math
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from lotsweep.analysis.points import positions_in_groups
from lotsweep.backends.aggregates import Aggregate, Count, Floats, Maximum, Sum, is_known
from lotsweep.backends.arrays import evaluate
from lotsweep.errors import InputError, warn
from lotsweep.execution.executor import Executor
from lotsweep.graph.expression import Expr, at_least, literal, variable, where
from lotsweep.groupby.aggregation import NOWHERE, Aggregation
from lotsweep.groupby.missing_counts import as_attrs, left_out_of, omission_counts
from lotsweep.groupby.study import By, study
from lotsweep.inventory.closed_form.coefficients import Case
from lotsweep.inventory.closed_form.optimum import past_the_peak, peak_of_case
from lotsweep.inventory.robust.cvar import best_for_tail
from lotsweep.inventory.robust.evaluations import CYCLE, SHARE, Facts, coefficients_in, try_policies
from lotsweep.inventory.robust.minimax import COEFFICIENTS, SYMBOLIC, least_worst_policies
from lotsweep.limits import require_memory
from lotsweep.parse.values import read_choice, read_number
from lotsweep.scenarios.job import variable_attrs
from lotsweep.scenarios.scenarios import Scenarios
from lotsweep.sources.source import Source
from lotsweep.store.location import StorageOptions
from lotsweep.sweep.any_source import AnySource
from lotsweep.sweep.copies import with_own_coords

CRITERIA = ("mean", "worst_regret", "cvar")
_MOST_PASSES = 200
_USUAL_TAIL = 0.1
_MONEY = {"units": "money/year"}


@dataclass
class _Trial:
    """What a policy does in each group."""

    policies: Floats  # [group, (F, T)]
    count: Floats
    means: dict[str, Floats]
    floors: Floats  # the lowest F that every scenario allows
    worst: Floats  # the highest regret
    culprits: np.typing.NDArray[np.int64]  # the scenario with the worst regret, if asked for
    left_out: Counter[str]


def robust_policy(
    source: AnySource,
    criterion: str = "mean",
    *,
    tail: float | None = None,
    by: By = None,
    where: str | None = None,
    weights: str | None = None,
    workers: int | None = None,
    client: Any = None,
    storage_options: StorageOptions = None,
) -> xr.Dataset:
    """The one policy that does best over many scenarios.

    It obeys the highest `min_stock_fraction` among the scenarios, but not order limits. Your own
    costs count if they are linear in the drivers. Other costs, a cap and decisions are refused.

    Parameters
    ----------
    source : Sweep, Dataset or path
        A sweep, a result, a sweep file or a store.
    criterion : {"mean", "worst_regret", "cvar"}
        Seek the best mean profit, the smallest worst regret, or the best mean profit in the
        worst `tail` of the scenarios (the conditional value at risk).
    tail : float, optional
        For "cvar", the share of the scenarios that counts: above 0, up to 1. The default is 0.1.
    by : str, list or dict, optional
        The groups that each get their own policy: axes, columns, categories, or bins as in
        `{"demand": 10}`. It is needed if an axis is a table.
    where : str, optional
        A condition that the scenarios must meet.
    weights : str, optional
        An input, a column or a formula: how likely each scenario is. The worst regret is that
        of any scenario with a weight above 0.
    workers : int, optional
        The number of threads. The default is one for each core.
    client : distributed.Client, optional
        A dask cluster to work on, in place of `workers`.
    storage_options : dict, optional
        Settings for reading a store at an address, as in `open_sweep`.

    Returns
    -------
    xarray.Dataset
        `cycle_years` and `stock_fraction`, with their `mean_profit`, `mean_regret`, `worst_regret`
        and `mean_order_quantity`, and the `count` of scenarios. "mean" adds
        `value_of_perfect_information`: what knowing the scenario beforehand would add to the mean
        profit. "cvar" adds `tail_mean`, the mean profit in the worst tail.

    Examples
    --------
    >>> import lotsweep as ls
    >>> sweep = ls.Sweep(parameters={"D": 100, "O": 50}, axes={"h": [2, 6]})
    >>> round(float(ls.robust_policy(sweep).cycle_years), 6)
    0.5
    """
    executor = Executor.read(workers, client)
    criterion = read_choice("criterion", criterion, CRITERIA)
    tail = _read_tail(tail, criterion)
    grid = study(
        source, executor, by=by, where=where, weights=weights, storage_options=storage_options
    )
    groups = math.prod(grid.group_shape)
    _check_model(grid.scenarios)
    if by is None:
        _refuse_pooled_items(grid)
    if grid.scenarios.has_limits:
        warn("A robust policy ignores min_order, max_order and pack_size.")
    group_bytes = 20_000 if criterion == "cvar" else 4000
    require_memory(
        groups * group_bytes, f"Policies for {groups:,} groups", "Keep fewer axes in by."
    )

    look = functools.partial(_try, grid, criterion == "worst_regret", executor)
    # Every search starts at the mean of the scenarios' own best cycles, which any trial gives.
    first = look(np.ones((groups, 2)))
    found = look(np.stack([np.ones(groups), first.means["own_T"]], axis=1))
    if criterion == "mean":
        found = _best_mean(look, found)
        more = {"value_of_perfect_information": (found.means["regret"].copy(), _MONEY)}
    elif criterion == "worst_regret":
        found, more = _least_worst(grid, look, found), {}
    else:
        start = np.nan_to_num(found.policies, nan=1.0)
        policies, tail_mean = best_for_tail(
            grid, tail, start, found.floors, found.means["K"] == 0, executor
        )
        found = look(policies)
        more = {"tail_mean": (tail_mean, _MONEY | {"long_name": "mean profit in the worst tail"})}

    attrs = {"criterion": criterion, "pooled": list(grid.pooled), **as_attrs(found.left_out)}
    attrs |= grid.scope.attrs
    if criterion == "cvar":
        attrs["tail"] = tail
    result = xr.Dataset(_variables(grid, found, more), grid.group_labels(), attrs)
    return with_own_coords(result.transpose(*grid.scope.order))


def _variables(grid: Source, found: _Trial, more: Mapping[str, Any]) -> dict[str, xr.Variable]:
    """What every criterion gives, and then the values and attributes in `more`."""
    F, T = np.where(found.count[:, None] > 0, found.policies, np.nan).T
    columns = {
        "cycle_years": (T, variable_attrs("cycle_years")),
        "stock_fraction": (F, variable_attrs("stock_fraction")),
        "mean_order_quantity": (found.means["quantity"], {"units": "units"}),
        "mean_profit": (found.means["profit"], _MONEY),
        "mean_regret": (found.means["regret"], _MONEY),
        "worst_regret": (np.where(found.count > 0, found.worst, np.nan), _MONEY),
        "count": (found.count.astype(np.int64), {"units": "1"}),
        **more,
    }
    variables = {}
    for name, (values, own) in columns.items():
        attrs = {"long_name": name.replace("_", " "), **own}
        variables[name] = xr.Variable(grid.group_dims, values.reshape(grid.group_shape), attrs)
    return variables


def _read_tail(typed: Any, criterion: str) -> float:
    if typed is None:
        return _USUAL_TAIL
    if criterion != "cvar":
        raise InputError(
            f'The criterion "{criterion}" has no tail. Take "cvar", or leave out tail.'
        )
    if not 0 < (tail := read_number("tail", typed)) <= 1:
        raise InputError(f"tail is a share above 0 and up to 1, such as 0.1, not {typed}.")
    return tail


def _check_model(scenarios: Scenarios) -> None:
    """All criteria work on the coefficients, so those must be the whole problem."""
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


def _refuse_pooled_items(grid: Source) -> None:
    for axis in grid.axes:
        if grid.is_table(axis) and grid.sizes[axis] > 1:
            raise InputError(
                f"The rows of {axis} are different items, which should not share a policy. "
                f'Pass by="{axis}" (--by {axis}), or by=[] to pool them all the same.'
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
    at = positions_in_groups(grid, np.broadcast_to(groups, places.shape).ravel(), places.ravel())
    picked = grid.scenarios.take_points([at[axis] for axis in grid.scenarios.sizes])
    wanted = {name: getattr(picked.solution.problem.c, name) for name in COEFFICIENTS}
    found = picked.evaluate(wanted | {"best": picked.solution.best.profit})
    return {name: np.resize(values, places.shape) for name, values in found.items()}


def _no_convergence() -> InputError:
    return InputError(
        "No finite cycle suits all these scenarios. Look for free holding among them."
    )


def _try(grid: Source, with_culprits: bool, executor: Executor, policies: Floats) -> _Trial:
    totals = try_policies(grid, policies, functools.partial(_outcomes, with_culprits), executor)
    count = totals["count"]
    mass = np.where(count > 0, totals["mass"], np.nan)
    means = {n.removeprefix("sum "): s / mass for n, s in totals.items() if n.startswith("sum ")}
    culprits = totals.get("culprit", np.full(len(count), NOWHERE))
    floors = totals["floor"].clip(0)
    return _Trial(policies, count, means, floors, totals["worst"], culprits, left_out_of(totals))


def _outcomes(with_culprits: bool, facts: Facts) -> Aggregation:
    c, F, T = coefficients_in(facts), SHARE, CYCLE
    counts, profit, case = is_known(facts["best"]), c.profit(F, T), c.case_at(T)
    regret = where(counts, at_least(facts["best"] - profit, 0), math.nan)
    terms = {"K": c.K, "B": c.B, "H": c.H, "V": c.V, "K_a": case.K_a, "b": case.b}
    terms |= {"own_T": facts["own_T"], "profit": profit, "regret": regret}
    terms["quantity"] = T * (
        (1 - F) * facts["sold_if_never_stocked"] + F * facts["sold_if_always_stocked"]
    )
    aggregates: dict[str, Aggregate] = {
        **{f"sum {name}": Sum(facts["weight"] * term, counts) for name, term in terms.items()},
        "mass": Sum(facts["weight"], counts),
        "count": Count(counts),
        "floor": Maximum(c.F_min, counts),
        "worst": Maximum(regret),
        **omission_counts(facts["held"], facts["flags"]),
    }
    argmin = {"culprit": -regret} if with_culprits else {}
    return Aggregation("Trying a policy", aggregates, argmin=argmin)
