"""Plots with matplotlib. Each takes `ax=` and returns it; see docs/plots.md."""

from lotsweep.views.plots.bars import shares, tornado
from lotsweep.views.plots.grids import heatmap, line
from lotsweep.views.plots.regimes import regimes
from lotsweep.views.plots.scenario import lines, profit, stock

__all__ = ["heatmap", "line", "lines", "profit", "regimes", "shares", "stock", "tornado"]
