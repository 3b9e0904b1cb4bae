"""Plots with matplotlib. Each takes `ax=` and returns it; see docs/plots.md."""

from lotsweep.inventory.plots.cycle import profit, stock
from lotsweep.plots.bars import lines, shares, tornado
from lotsweep.plots.grids import heatmap, line
from lotsweep.plots.objective import objective
from lotsweep.plots.regimes import regimes
from lotsweep.plots.spread import distribution, scatter

__all__ = [
    "distribution",
    "heatmap",
    "line",
    "lines",
    "objective",
    "profit",
    "regimes",
    "scatter",
    "shares",
    "stock",
    "tornado",
]
