"""Curves that share an x axis."""

from collections.abc import Mapping
from typing import Any

from matplotlib.axes import Axes
from matplotlib.cbook import normalize_kwargs
from matplotlib.lines import Line2D

from lotsweep.plots.style import COLOURS, DASHES

_FEW_POINTS = 25


def draw_curves(
    ax: Axes, x: Any, curves: Mapping[Any, Any], *, joined: bool = True, **look: Any
) -> list[Line2D]:
    """Each curve gets its own colour and dash, so that neither has to carry it alone."""
    lines = []
    for i, (name, y) in enumerate(curves.items()):
        own: dict[str, Any] = {
            "color": COLOURS[i % len(COLOURS)],
            "linestyle": DASHES[i % len(DASHES)] if joined else "none",
            "marker": "o" if len(x) <= _FEW_POINTS or not joined else "",
            "markersize": 4,
            "label": name,
        }
        lines += ax.plot(x, y, **own | normalize_kwargs(look, Line2D))
    return lines
