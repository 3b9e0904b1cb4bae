"""Plots of one scenario: given as to `solve`, or as a source with every axis fixed."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import NDArray

from lotsweep.errors import InputError, listed
from lotsweep.graph.expression import variable
from lotsweep.inventory.flags import NO_ANSWER, NO_ORDERABLE_QUANTITY, raised
from lotsweep.inventory.outputs import BEST, CASES, INCOME, PER_CASE, names, planes
from lotsweep.parse.keywords import names_misspelt_keywords, with_keywords
from lotsweep.plots import style
from lotsweep.plots.axes import the_rest
from lotsweep.scenarios.outputs import answer_name, line_names, possible_outputs
from lotsweep.scenarios.scenarios import Coordinate, Scenarios
from lotsweep.sources.evaluator import Evaluator
from lotsweep.store.location import StorageOptions
from lotsweep.sweep.any_source import AnySource, source_of
from lotsweep.sweep.arrays import read_inputs
from lotsweep.sweep.in_memory import solve_planes
from lotsweep.tables.writers.formatting import number, percent

_CURVE_POINTS = 400
_CYCLE = "<cycle>"
_STAR: dict[str, Any] = {"marker": "*", "markersize": 14}


def one_scenario(
    source: AnySource | None,
    given: dict[str, Any],
    storage_options: StorageOptions = None,
) -> tuple[Scenarios, str]:
    """The scenario, and the words that say which it is."""
    if source is None:
        scenarios, note = read_inputs(given, {})[0], ""
    else:
        grid = source_of(source, storage_options).select(given)
        scenarios, note = grid.scenarios, the_rest(grid, ())
    if varying := [dim for dim, size in scenarios.sizes.items() if size != 1]:
        raise InputError(
            f"This plot shows one scenario. Fix {listed(varying)} too, each as NAME=VALUE."
        )
    return scenarios.at(dict.fromkeys(scenarios.sizes, 0)), note


@names_misspelt_keywords
def profit(
    source: AnySource | None = None,
    *,
    ax: Axes | None = None,
    base: str | None = None,
    rework_return: str | None = None,
    storage_options: StorageOptions = None,
    **given: Any,
) -> Axes:
    """Profit against the length of the cycle, with M, N and each case's optimum marked.

    The star is the answer: the best policy, the order that can be placed, or a given policy.

    Parameters
    ----------
    source : Sweep, Dataset or path, optional
        A sweep, a result, a sweep file or a store to take the scenario from.
    ax : matplotlib.axes.Axes, optional
        Where to draw. The default is a new figure.
    base, rework_return : str, optional
        As in `solve`.
    storage_options : dict, optional
        Settings for reading a store at an address, as in `open_sweep`.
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
    given = with_keywords(given, base=base, rework_return=rework_return)
    scenario, note = one_scenario(source, given, storage_options)
    best, inputs = _solved(scenario), scenario.values()
    year, free, second = (
        inputs[n] for n in ("days_per_year", "first_credit_days", "second_credit_days")
    )
    peak = best["cycle_years"] * year
    longest = max(2.5 * peak, 1.3 * second) or year / 12
    days = np.union1d(
        np.linspace(peak / 3 or longest / 100, longest, _CURVE_POINTS), [peak, free, second]
    )
    days = days[days > 0]
    curve = _best_profits(scenario, days / year)
    is_free = not scenario.has_limits and not scenario.has_policy

    ax, ends = style.canvas(ax), (0, free, second, np.inf)
    for case, colour in zip(CASES, style.COLOURS, strict=False):
        inside = (ends[case - 1] <= days) & (days <= ends[case])
        ax.plot(days[inside], curve[inside], color=colour, gid=f"case {case}")
        at, value = best[f"case_cycle_years_{case}"] * year, best[f"case_profit_{case}"]
        if not np.isnan(value):
            mark = _STAR if is_free and case == best["best_case"] else {"marker": "o"}
            text = f"case {case}: {number(value)} at {number(at, 3)} days"
            ax.plot(at, value, linestyle="none", color=colour, label=text, zorder=3, **mark)
    if not is_free:
        name = "the given policy" if scenario.has_policy else "the order that can be placed"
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
        scenario.has_limits and "the curve and its dots ignore order limits",
        bool(scenario.extensions.cap) and "the curve ignores the cap",
    )
    return style.finish(
        ax, "Profit against the cycle", "cycle (days)", style.titled("profit"), note=note
    )


@names_misspelt_keywords
def lines(
    source: AnySource | None = None,
    *,
    ax: Axes | None = None,
    base: str | None = None,
    rework_return: str | None = None,
    storage_options: StorageOptions = None,
    **given: Any,
) -> Axes:
    """Where the money goes: the lines of profit, your own costs too, at the answer.

    Parameters
    ----------
    source : Sweep, Dataset or path, optional
        A sweep, a result, a sweep file or a store to take the scenario from.
    ax : matplotlib.axes.Axes, optional
        Where to draw. The default is a new figure.
    base, rework_return : str, optional
        As in `solve`.
    storage_options : dict, optional
        Settings for reading a store at an address, as in `open_sweep`.
    **given
        The scenario's parameters or, with a source, a value for each of its axes.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import lotsweep as ls
    >>> ax = ls.plot.lines(base="paper", holding_cost=4)
    """
    given = with_keywords(given, base=base, rework_return=rework_return)
    scenario, note = one_scenario(source, given, storage_options)
    best, ax, row = _solved(scenario), style.canvas(ax), 0
    texts: list[str] = []
    outputs = possible_outputs(scenario)
    costs = tuple(outputs[name] for name in line_names(scenario) if name not in names(INCOME))
    for kind, group, colour in (
        ("income", INCOME, style.COLOURS[0]),
        ("cost", costs, style.COLOURS[1]),
    ):
        shown = sorted(
            (line for line in group if best[line.name]), key=lambda line: -best[line.name]
        )
        if shown:
            amounts = [best[line.name] for line in shown]
            bars = ax.barh(range(row, row + len(shown)), amounts, color=colour, label=kind)
            ax.bar_label(bars, list(map(number, amounts)), padding=3, fontsize=9)
            texts, row = texts + [style.literal(line.meaning) for line in shown], row + len(shown)
    ax.set_yticks(range(row), texts)
    ax.yaxis.set_inverted(True)
    ax.margins(x=0.2)
    ax.locator_params(axis="x", nbins=5)
    title = f"Where the money goes: profit is {number(best['profit'])} a year"
    return style.finish(ax, title, "money/year", "", note=note)


@names_misspelt_keywords
def stock(
    source: AnySource | None = None,
    *,
    ax: Axes | None = None,
    base: str | None = None,
    rework_return: str | None = None,
    storage_options: StorageOptions = None,
    **given: Any,
) -> Axes:
    """Stock on hand through one cycle of the answer. Waiting orders are below zero.

    Parameters
    ----------
    source : Sweep, Dataset or path, optional
        A sweep, a result, a sweep file or a store to take the scenario from.
    ax : matplotlib.axes.Axes, optional
        Where to draw. The default is a new figure.
    base, rework_return : str, optional
        As in `solve`.
    storage_options : dict, optional
        Settings for reading a store at an address, as in `open_sweep`.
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
    given = with_keywords(given, base=base, rework_return=rework_return)
    scenario, note = one_scenario(source, given, storage_options)
    best, p = _solved(scenario), scenario.values()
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

    ax, year = style.canvas(ax), p["days_per_year"]
    ax.plot(years * year, units, color="0.15")
    for name, part, colour in zip(
        ("on hand", "customers waiting"),
        (units.clip(0), units.clip(None, 0)),
        style.COLOURS,
        strict=False,
    ):
        if part.any():
            ax.fill_between(years * year, part, color=colour, alpha=0.45, linewidth=0, label=name)
    for name, time, dash in (
        ("defects go to repair", screened, ":"),
        ("repaired units return", back, "--"),
    ):
        if beta * F > 0:
            ax.axvline(time * year, color="0.45", linestyle=dash, linewidth=1, label=name)
    title = f"One cycle: {number(best['order_quantity'])} units, {percent(F)} in stock"
    return style.finish(ax, title, "time since delivery (days)", "stock (units)", note=note)


def _solved(scenario: Scenarios) -> dict[str, float]:
    """The policy and the lines of the answer under their plain names, and each case's optimum."""
    answers = {n: answer_name(scenario, n) for n in (*names(BEST), *line_names(scenario))}
    arrays = solve_planes(scenario, [*answers.values(), *planes(names(PER_CASE))])
    found = {name: array.item() for name, array in arrays.items()}
    found |= {name: found[answer] for name, answer in answers.items()}
    if np.isnan(found["profit"]):
        reasons = raised(found["flags"] & (NO_ANSWER | NO_ORDERABLE_QUANTITY))
        raise InputError(
            f"This scenario has no optimum to draw: {listed(flag.words for flag in reasons)}."
        )
    return found


def _best_profits(scenario: Scenarios, cycles: NDArray[np.float64]) -> NDArray[np.float64]:
    """The profit of each cycle, with the scenario's own costs and at its best decisions."""
    wanted = {"profit": scenario.solution.problem.best_for_cycle(variable(_CYCLE)).profit}
    columns, count = {_CYCLE: Coordinate((_CYCLE,), cycles)}, len(cycles)
    evaluate = Evaluator(wanted, {_CYCLE: count}, scenario.variables[0], columns, (count,), count)
    return evaluate((slice(0, count),))["profit"]
