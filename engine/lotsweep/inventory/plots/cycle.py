"""Plots of one scenario's cycle: its profit against its length, and its stock."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import NDArray

from lotsweep.errors import InputError
from lotsweep.graph.expression import variable
from lotsweep.inventory.definition import require_paper
from lotsweep.inventory.solution import ClosedForm
from lotsweep.parse.keywords import BASE_KEYS, takes
from lotsweep.plots import style
from lotsweep.plots.bars import one_scenario, with_answer
from lotsweep.scenarios.scenarios import Coordinate, Scenarios
from lotsweep.sources.evaluator import Evaluator
from lotsweep.sweep.any_source import AnySource
from lotsweep.tables.writers.formatting import number, percent
from lotsweep.views.words import with_unit

_CURVE_POINTS = 400
_CYCLE = "<cycle>"
_STAR: dict[str, Any] = {"marker": "*", "markersize": 14}


@takes(*BASE_KEYS, "storage_options")
def profit(source: AnySource | None = None, *, ax: Axes | None = None, **given: Any) -> Axes:
    """Profit against the length of the cycle, with M, N and each case's optimum marked.

    The star is the answer: the best policy, the order that can be placed, or a given policy.

    Parameters
    ----------
    source : Sweep, Dataset or path, optional
        A sweep, a result, a sweep file or a store to take the scenario from.
    **given
        The scenario's parameters or, with a source, a value for each of its axes.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import lotsweep as ls
    >>> ax = ls.plot.profit(base="paper", holding_cost=4)
    """
    scenario, note = one_scenario(source, given)
    require_paper(model := scenario.model, "A profit plot")
    best = with_answer(scenario, ["case_cycle_years", "case_profit"])
    inputs = best.inputs
    year = inputs["days_per_year"]
    free, second = inputs["first_credit_days"], inputs["second_credit_days"]
    peak = best["cycle_years"] * year
    longest = max(2.5 * peak, 1.3 * second) or year / 12
    days = np.union1d(
        np.linspace(peak / 3 or longest / 100, longest, _CURVE_POINTS), [peak, free, second]
    )
    days = days[days > 0]
    curve = _best_profits(scenario, days / year)
    is_free = not model.has_limits and not model.has_policy

    ax, ends = style.axes_or_new(ax), (0, free, second, np.inf)
    for case, colour in zip(model.case_numbers, style.COLOURS, strict=False):
        inside = (ends[case - 1] <= days) & (days <= ends[case])
        ax.plot(days[inside], curve[inside], color=colour, gid=f"case {case}")
        at, value = best[f"case_cycle_years_{case}"] * year, best[f"case_profit_{case}"]
        if not np.isnan(value):
            mark = _STAR if is_free and case == best.outputs["best_case"] else {"marker": "o"}
            text = f"case {case}: {number(value)} at {number(at, 3)} days"
            ax.plot(at, value, linestyle="none", color=colour, label=text, zorder=3, **mark)
    if not is_free:
        name = "the given policy" if model.has_policy else "the order that can be placed"
        text = f"{name}: {number(best['profit'])} at {number(peak, 3)} days"
        ax.plot(peak, best["profit"], linestyle="none", color="0.1", label=text, zorder=4, **_STAR)
    periods = {"M = N": free} if free == second else {"M": free, "N": second}
    for name, day in periods.items():
        if day:
            ax.axvline(day, color="0.5", linestyle=":", gid=name)
            ax.text(day, 0.02, f" {name}", transform=ax.get_xaxis_transform(), color="0.3")
    note = style.joined(
        note,
        "each cycle has its best time in stock",
        model.has_limits and "the curve and its dots ignore order limits",
        bool(model.edits.cap) and "the curve ignores the cap",
    )
    y = with_unit(model, "profit")
    return style.add_text(ax, "Profit against the cycle", "cycle (days)", y, note)


@takes(*BASE_KEYS, "storage_options")
def stock(source: AnySource | None = None, *, ax: Axes | None = None, **given: Any) -> Axes:
    """Stock on hand through one cycle of the answer. Waiting orders are below zero.

    Parameters
    ----------
    source : Sweep, Dataset or path, optional
        A sweep, a result, a sweep file or a store to take the scenario from.
    **given
        The scenario's parameters or, with a source, a value for each of its axes.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import lotsweep as ls
    >>> ax = ls.plot.stock(base="paper", holding_cost=4)
    """
    scenario, note = one_scenario(source, given)
    require_paper(scenario.model, "A stock plot")
    best = with_answer(scenario)
    p = best.inputs
    T, F, D, beta = best["cycle_years"], best["stock_fraction"], p["demand"], p["defect_fraction"]
    if T == 0:
        raise InputError(
            "With no fixed cost the best cycle has no length, so there is none to draw."
        )
    lot, waiting = F * T * D, p["backorder_fraction"] * D
    empty = (1 - beta) * F * T  # the good units are gone
    screened = min(lot / p["screening_rate"], empty)
    path = [
        (0, lot),
        (screened, lot - D * screened),
        (screened, D * (empty - screened)),
        (empty, 0),
    ]
    if p["rework_return"]:
        back, path = empty, [*path, (empty, beta * lot), (F * T, 0)]
    else:
        back, path = F * T, [*path, (F * T, -waiting * beta * F * T), (F * T, 0)]
    years, units = np.array([*path, (T, -waiting * (1 - F) * T)]).T

    ax, year = style.axes_or_new(ax), p["days_per_year"]
    ax.plot(years * year, units, color="0.15")
    parts = {"on hand": units.clip(0), "customers waiting": units.clip(None, 0)}
    for (name, part), colour in zip(parts.items(), style.COLOURS, strict=False):
        if part.any():
            ax.fill_between(years * year, part, color=colour, alpha=0.45, linewidth=0, label=name)
    if beta * F > 0:
        look: dict[str, Any] = {"color": "0.45", "linewidth": 1}
        ax.axvline(screened * year, linestyle=":", label="defects go to repair", **look)
        ax.axvline(back * year, linestyle="--", label="repaired units return", **look)
    title = f"One cycle: {number(best['order_quantity'])} units, {percent(F)} in stock"
    return style.add_text(ax, title, "time since delivery (days)", "stock (units)", note)


def _best_profits(scenario: Scenarios, cycles: NDArray[np.float64]) -> NDArray[np.float64]:
    """The profit of each cycle, with the scenario's own costs and at its best decisions."""
    solution = scenario.solution
    assert isinstance(solution, ClosedForm)
    wanted = {"profit": solution.problem.best_for_cycle(variable(_CYCLE)).profit}
    columns, count = {_CYCLE: Coordinate((_CYCLE,), cycles)}, len(cycles)
    evaluate = Evaluator(wanted, {_CYCLE: count}, scenario.variables[0], columns, (count,), count)
    return evaluate((slice(0, count),))["profit"]
