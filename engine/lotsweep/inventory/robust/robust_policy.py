"""`robust_policy`: one cycle and one time in stock for many scenarios."""

import functools
import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from lotsweep.backends.arrays import evaluate
from lotsweep.errors import InputError, warn
from lotsweep.execution.executor import Executor
from lotsweep.graph.expression import Expr, literal, variable, where
from lotsweep.groupby.counts import missing_attrs
from lotsweep.groupby.groupers import By, group_by
from lotsweep.groupby.grouping import Grouping
from lotsweep.inventory.closed_form.coefficients import Case
from lotsweep.inventory.closed_form.optimum import past_the_peak, peak_of_case
from lotsweep.inventory.definition import PAPER, require_paper
from lotsweep.inventory.robust.cvar import best_for_tail
from lotsweep.inventory.robust.evaluations import (
    MOST_PASSES,
    SYMBOLIC,
    Evaluation,
    ScenarioGroups,
    no_convergence,
)
from lotsweep.inventory.robust.minimax import least_worst_regret
from lotsweep.inventory.solution import Search
from lotsweep.limits import require_memory
from lotsweep.parse.keywords import documented
from lotsweep.parse.values import read_choice, read_number
from lotsweep.scenarios.job import output_attrs
from lotsweep.scenarios.scenarios import Scenarios
from lotsweep.sources.results import with_own_coords
from lotsweep.sources.source import Source
from lotsweep.store.location import StorageOptions
from lotsweep.sweep.any_source import AnySource, source_of

CRITERIA = ("mean", "worst_regret", "cvar")
_USUAL_TAIL = 0.1
_MONEY = {"units": "money/year"}


@documented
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
    grid = source_of(source, storage_options)
    grid, grouping = group_by(grid, executor, by=by, where=where, weights=weights)
    _check_model(grid.scenarios)
    if by is None:
        _refuse_pooled_items(grid)
    if grid.scenarios.model.has_limits:
        warn("A robust policy ignores min_order, max_order and pack_size.")
    count, each = grouping.count, 20_000 if criterion == "cvar" else 4000
    require_memory(count * each, f"Policies for {count:,} groups", "Keep fewer axes in by.")

    groups = ScenarioGroups(grid, grouping, executor)
    # Every search starts at the mean of the scenarios' own best cycles, which any evaluation gives.
    evaluated = functools.partial(groups.evaluate, find_worst=criterion == "worst_regret")
    start = evaluated(np.ones((count, 2))).means["own_T"]
    found = evaluated(np.stack([np.ones(count), start], axis=1))
    if criterion == "mean":
        found = _best_mean(groups, found)
        more = {"value_of_perfect_information": (found.means["regret"].copy(), _MONEY)}
    elif criterion == "worst_regret":
        found, more = least_worst_regret(groups, found), {}
    else:
        policies, tail_mean = best_for_tail(groups, tail, found)
        found = groups.evaluate(policies)
        more = {"tail_mean": (tail_mean, _MONEY | {"long_name": "mean profit in the worst tail"})}

    attrs: dict[str, Any] = {"criterion": criterion, "pooled": list(grouping.pooled)}
    attrs |= {**missing_attrs(found.missing), **grouping.attrs}
    if criterion == "cvar":
        attrs["tail"] = tail
    result = xr.Dataset(_variables(grouping, found, more), grouping.labels(grid), attrs)
    return with_own_coords(result.transpose(*grouping.order))


def _variables(
    grouping: Grouping, found: Evaluation, more: Mapping[str, Any]
) -> dict[str, xr.Variable]:
    """What every criterion gives, and then the values and attributes in `more`."""
    F, T = np.where(found.count[:, None] > 0, found.policies, np.nan).T
    columns = {
        "cycle_years": (T, output_attrs(PAPER.outputs["cycle_years"])),
        "stock_fraction": (F, output_attrs(PAPER.outputs["stock_fraction"])),
        "mean_order_quantity": (found.means["quantity"], {"units": "units"}),
        "mean_profit": (found.means["profit"], _MONEY),
        "mean_regret": (found.means["regret"], _MONEY),
        "worst_regret": (np.where(found.count > 0, found.worst_regret, np.nan), _MONEY),
        "count": (found.count.astype(np.int64), {"units": "1"}),
        **more,
    }
    variables = {}
    for name, (values, own) in columns.items():
        attrs = {"long_name": name.replace("_", " "), **own}
        variables[name] = xr.Variable(grouping.dims, values.reshape(grouping.shape), attrs)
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
    model = scenarios.model
    require_paper(model, "robust_policy")
    if model.decides_inputs:
        raise InputError(
            f"A robust policy cannot stand beside {'choose' if model.chosen else 'optimize'}: each "
            "scenario's decision suits its own best policy, not a common one. Make the decision a "
            "plain axis, pass it in by=, and compare the mean profits."
        )
    if model.constraints:
        raise InputError(
            "A robust policy cannot keep to a cap, whose price differs between scenarios. "
            "Take the cap out, and charge a cost on its usage instead."
        )
    if isinstance(scenarios.solution, Search):
        raise InputError(
            "A robust policy needs costs that are rates on quantities such as units_sold. "
            "For any other cost, put "
            "cycle_years and stock_fraction on axes, name them in policy, and summarize by them."
        )


def _refuse_pooled_items(grid: Source) -> None:
    for axis in grid.axes:
        if grid.is_table(axis) and grid.sizes[axis] > 1:
            raise InputError(
                f"The rows of {axis} are different items, which should not share a policy. "
                f'Pass by="{axis}" (--by {axis}), or by=[] to pool them all the same.'
            )


def _best_mean(groups: ScenarioGroups, found: Evaluation) -> Evaluation:
    """Mean profit has the model's own form, with the mean of each coefficient. Only `a` and `b`
    depend on T, through each scenario's case, so solve, look again at the new T, and repeat.
    """
    shortest, longest = np.zeros_like(found.floors), np.full_like(found.floors, np.inf)
    for _ in range(MOST_PASSES):
        T, means = found.policies[:, 1], {**found.means, "F_min": found.floors}
        too_long, new = evaluate(_mean_step(), {**means, "T": T})
        shortest, longest = np.where(too_long, shortest, T), np.where(too_long, T, longest)
        is_close = (abs(new - T) <= 1e-12 * T) | (longest - shortest <= 1e-12 * T)
        settled = is_close | (found.count == 0)
        halfway = np.where(np.isinf(longest), 4 * T, (shortest + longest) / 2)
        new = np.where(settled, T, np.where((shortest < new) & (new < longest), new, halfway))
        (F,) = evaluate([SYMBOLIC.best_share(variable("T"))], {**means, "T": new})
        found = groups.evaluate(np.stack([F, new], axis=1))
        if settled.all():
            return found
    raise no_convergence()


@functools.cache
def _mean_step() -> tuple[Expr, Expr]:
    """Whether T is past the peak, and the peak's T if each scenario kept its case."""
    case = Case(variable("K_a"), variable("b"), literal(0.0))
    policy, _ = peak_of_case(SYMBOLIC, case, literal(math.inf))
    return past_the_peak(SYMBOLIC, variable("T"), case, case), where(SYMBOLIC.K == 0, 0, policy.T)
