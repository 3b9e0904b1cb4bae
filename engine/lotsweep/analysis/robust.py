"""`robust_policy`: one cycle and one time in stock for many scenarios."""

import functools
import math
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from lotsweep.analysis import regrets
from lotsweep.analysis.kernels import Floats
from lotsweep.analysis.omissions import as_attrs, omissions
from lotsweep.analysis.places import numbers
from lotsweep.analysis.source import AnySource, Block, Names, Source, source_of
from lotsweep.blocks import Shape, shape_of
from lotsweep.errors import InputError, warn
from lotsweep.intake.job import variable_attrs
from lotsweep.intake.scenarios import Scenarios
from lotsweep.intake.values import read_choice
from lotsweep.limits import require_memory
from lotsweep.model.block import solve_rows
from lotsweep.sweep.pool import Pool

CRITERIA = ("mean", "worst_regret")
_MOST_PASSES = 200


@dataclass
class _Survey:
    """What a policy does in each group."""

    policies: Floats
    count: Floats
    means: dict[str, Floats]
    floors: Floats
    worst: Floats
    culprits: Floats
    left_out: Counter[str]


def robust_policy(
    source: AnySource,
    criterion: str = "mean",
    *,
    by: Names = None,
    workers: int | None = None,
    client: Any = None,
) -> xr.Dataset:
    """The one policy with the best "mean" profit, or the smallest "worst_regret".

    It gives `cycle_years` and `stock_fraction`, with their `mean_profit`, `mean_regret`,
    `worst_regret` and `mean_order_quantity`. It obeys the highest `min_stock_fraction` among the
    scenarios, but not order limits. With `by`, each group has its own policy.
    """
    grid, pool = source_of(source).grouped(by), Pool.read(workers, client)
    criterion, groups = read_choice("criterion", criterion, CRITERIA), math.prod(grid.group_shape)
    for axis in grid.axes if by is None else ():
        if grid.is_table(axis) and grid.sizes[axis] > 1:
            raise InputError(
                f"The rows of {axis} are different items, which should not share a policy. "
                f'Pass by="{axis}" (--by {axis}), or by=[] to pool them all the same.'
            )
    if grid.scenarios.has_limits:
        warn("A robust policy ignores min_order, max_order and pack_size.")
    require_memory(groups * 4000, f"Policies for {groups:,} groups", "Keep fewer axes in by.")

    look = functools.partial(_survey, grid, grid.plane("profit"), pool)
    first = look(np.ones((groups, 2)))
    found = look(np.stack([np.ones(groups), first.means["own_T"]], axis=1))
    found = (_best_mean if criterion == "mean" else _least_worst)(look, found)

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
    return xr.Dataset(variables, grid.labels(grid.by), attrs)


def _best_mean(look: Callable[[Floats], _Survey], found: _Survey) -> _Survey:
    """Mean profit has the model's own form, with the mean of each coefficient. Only `a` and `b`
    depend on T, through each scenario's case, so solve, look again at the new T, and repeat.
    """
    shortest, longest = np.zeros_like(found.count), np.full_like(found.count, np.inf)
    for _ in range(_MOST_PASSES):
        T, m, floor = found.policies[:, 1], found.means, found.floors
        fixed, B, H, V, b = m["K"] + m["a"], m["B"], m["H"], m["V"], m["b"]
        with np.errstate(all="ignore"):
            F0, W = np.where(H == 0, 1, B / (B + H)), V / (2 * (B + H))
            F = np.fmax(np.fmin(F0 - W / T, 1), floor)
            too_long = T * T * (B * (1 - F) ** 2 + H * F**2 + b) >= fixed
            shortest, longest = np.where(too_long, shortest, T), np.where(too_long, T, longest)

            n = fixed - V * W / 2
            F = np.fmax(
                np.fmin(np.where(n > 0, F0 - W * np.sqrt((b + H * F0) / n), V <= 0), 1), floor
            )
            new = np.where(m["K"] == 0, 0, np.sqrt(fixed / (B * (1 - F) ** 2 + H * F**2 + b)))
            settled = (
                ~(found.count > 0) | (abs(new - T) <= 1e-12 * T) | (longest - shortest <= 1e-12 * T)
            )
            halfway = np.where(np.isinf(longest), 4 * T, (shortest + longest) / 2)
            new = np.where(settled, T, np.where((shortest < new) & (new < longest), new, halfway))
            found = look(np.stack([np.fmax(np.fmin(F0 - W / new, 1), floor), new], axis=1))
        if settled.all():
            return found
    raise _no_convergence()


def _least_worst(look: Callable[[Floats], _Survey], found: _Survey) -> _Survey:
    """Solve for a few scenarios, add the one that then fares worst, and repeat until it is one
    of the few. Two variables are pinned down by three scenarios, so this ends quickly.
    """
    few, pending = found.culprits[:, None], found.count > 0
    policies, bound = found.policies.copy(), np.zeros_like(found.worst)
    no_fixed_cost = (found.means["K"] == 0).astype(float)
    for _ in range(_MOST_PASSES):
        solved = regrets.least_worst_policies(
            few[pending], found.floors[pending], no_fixed_cost[pending]
        )
        policies[pending], bound[pending] = solved[:, :2], solved[:, 2]
        found = look(policies)
        pending &= found.worst > bound.clip(0)
        if not pending.any():
            return found
        few = np.concatenate([few, found.culprits[:, None]], axis=1)
    raise _no_convergence()


def _no_convergence() -> InputError:
    return InputError(
        "No finite cycle suits all these scenarios. Look for free holding among them."
    )


def _survey(grid: Source, mask: str, pool: Pool, policies: Floats) -> _Survey:
    groups = len(policies)
    sums, floors = np.zeros((groups, len(regrets.SUMS))), np.zeros(groups)
    worst, culprits = np.full(groups, -np.inf), np.zeros((groups, len(regrets.ROWS)))
    left_out: Counter[str] = Counter()
    reducer = functools.partial(_reduce, grid.scenarios, grid.group_shape, mask, policies)
    for _, (at, part, omitted) in grid.reduce([mask], reducer, pool, "Trying a policy"):
        sums[at] += part[0]
        floors[at] = np.maximum(floors[at], part[1])
        worse = part[2] > worst[at]
        worst[at[worse]], culprits[at[worse]] = part[2][worse], part[3][worse]
        left_out.update(omitted)
    with np.errstate(invalid="ignore"):
        means = dict(zip(regrets.SUMS, (sums / sums[:, :1]).T, strict=True))
    return _Survey(policies, sums[:, 0], means, floors, worst, culprits, left_out)


def _reduce(scenarios: Scenarios, shape: Shape, mask: str, policies: Floats, block: Block) -> Any:
    held, at = block.rows(mask), numbers(block.groups, shape)
    rows = solve_rows(scenarios.values(block.region), shape_of(block.region), regrets.ROWS)
    rows = rows.reshape(len(rows), *held.shape)
    rows[regrets.BEST][np.isnan(held)] = np.nan
    return at, regrets.survey(rows, policies[at]), omissions(held, block.rows("flags"))
