"""Plots with matplotlib. Each takes `ax=` and returns it; see docs/plots.md."""

from lotsweep.inventory.plots.cycle import profit, stock
from lotsweep.plots.bars import lines, shares, tornado
from lotsweep.plots.grids import heatmap, line
from lotsweep.plots.objective import objective
from lotsweep.plots.regimes import regimes

__all__ = [
    "heatmap",
    "line",
    "lines",
    "objective",
    "profit",
    "regimes",
    "shares",
    "stock",
    "tornado",
]
