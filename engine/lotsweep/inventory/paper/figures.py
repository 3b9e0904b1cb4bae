"""Figures 6 to 9, drawn from the engine, with the printed values marked on them."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from lotsweep.inventory.definition import PAPER
from lotsweep.inventory.paper.printed import CASES, NEAREST, table3, table4
from lotsweep.inventory.parameters import PARAMETERS, REWORK_RETURNS
from lotsweep.plots import style
from lotsweep.sweep.api import solve
from lotsweep.sweep.sweep import Sweep
from lotsweep.views.words import with_unit

AGAINST = {7: "backorder_fraction", 8: "holding_cost", 9: "interest_earned"}
_PROFIT = with_unit(PAPER, "profit")
_PRINTED: dict[str, Any] = {
    "linestyle": "none",
    "marker": "o",
    "markerfacecolor": "white",
    "markeredgewidth": 1.5,
}


def draw_figures() -> dict[int, Figure]:
    figures = {number: Figure(figsize=style.SIZE, layout="constrained") for number in (6, *AGAINST)}
    _by_case(figures[6].add_subplot())
    for number, name in AGAINST.items():
        _against(figures[number].add_subplot(), number, name)
    return figures


def _by_case(ax: Axes) -> None:
    results = Sweep(base="paper", axes={"rework_return": REWORK_RETURNS}).compute()
    for accounting, colour in zip(REWORK_RETURNS, style.COLOURS[3:], strict=False):
        profits = results.case_profit.sel(rework_return=accounting)
        ax.plot(CASES, profits, "s", color=colour, markersize=11, label=f"exact, {accounting}")
    ax.plot(CASES, table3().profit, color="black", label="Table 3", **_PRINTED)
    ax.set_xticks(CASES, ["1: T ≤ M", "2: M < T ≤ N", "3: T > N"])
    ax.set_xlim(0.5, 3.5)
    style.add_text(ax, "Figure 6: the best profit in each case", "credit case", _PROFIT)


def _against(ax: Axes, number: int, name: str) -> None:
    usual, highest = float(PARAMETERS[name].defaults["paper"]), PARAMETERS[name].range.high
    values = np.linspace(usual / 2, min(usual * 1.5, highest), 101)
    varied: dict[str, Any] = {name: values}
    profits = solve(base="paper", rework_return=NEAREST, **varied).case_profit
    style.draw_curves(
        ax, values, {f"case {case}, exact": profits.sel(case=case).values for case in CASES}
    )

    cells, printed = table4().query("parameter == @name"), table3().profit
    for case, colour in zip(CASES, style.COLOURS, strict=False):
        own = cells[cells["case"] == case]
        x = usual * (1 + np.append(own.change_percent, 0) / 100)
        y = printed[case] * (1 + np.append(own.printed_percent, 0) / 100)
        ax.plot(x, y, color=colour, label=f"case {case}, Tables 3 and 4", **_PRINTED)
    if usual * 1.5 > highest:
        ax.axvspan(highest, usual * 1.55, color="0.92", zorder=0, label="impossible: above 1")
    title = f"Figure {number}: profit against {name} ({NEAREST})"
    style.add_text(ax, title, with_unit(PAPER, name, name), _PROFIT)
