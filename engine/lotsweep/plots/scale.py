"""Where the values along one direction of a plot lie, and how they are ticked."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FixedLocator, NullFormatter
from numpy.typing import NDArray

from lotsweep.plots.style import PlainNumbers, escaped, shortened, width_of
from lotsweep.tables.writers.formatting import label

_MOST_TICKS = 25


class Scale:
    """Numbers lie at their values, in log scale if they are spaced so. Labels lie in a row."""

    def __init__(self, labels: NDArray[Any], *, as_text: bool = False, bins: Any = None) -> None:
        self.bins = bins  # their edges, if each label is the middle of one
        self.is_numeric = (
            not as_text and labels.dtype.kind in "fiu" and bool(np.isfinite(labels).all())
        )
        self.order = (
            np.argsort(labels, kind="stable") if self.is_numeric else np.arange(len(labels))
        )
        self.labels = labels[self.order]
        self.places = self.labels.astype(float) if self.is_numeric else self.order.astype(float)
        self.is_log = False
        has_steps = self.is_numeric and bins is None and len(labels) > 2
        if has_steps and 0 < 10 * self.places[0] <= self.places[-1]:
            steps = np.diff(np.log(self.places))
            self.is_log = bool(np.allclose(steps, steps[0], rtol=0.01))

    @property
    def edges(self) -> NDArray[np.float64]:
        if self.bins is not None:
            return np.asarray(self.bins)
        places = np.log(self.places) if self.is_log else self.places
        steps = np.diff(places) if len(places) > 1 else np.ones(1)
        edges = np.r_[
            places[0] - steps[0] / 2, (places[1:] + places[:-1]) / 2, places[-1] + steps[-1] / 2
        ]
        return np.asarray(np.exp(edges) if self.is_log else edges)

    def apply(self, ax: Axes, side: str) -> None:
        axis = ax.xaxis if side == "x" else ax.yaxis
        if self.is_log:
            ax.set(**{f"{side}scale": "log"})
            axis.set_major_formatter(PlainNumbers())
            axis.set_minor_formatter(NullFormatter())
        elif not self.is_numeric:
            inches = width_of(ax)
            step = math.ceil(len(self.labels) / min(_MOST_TICKS, 3.5 * inches))
            texts = [escaped(shortened(label(value))) for value in self.labels[::step]]
            slanted = side == "x" and sum(map(len, texts)) > 6.25 * inches
            turn: dict[str, Any] = {"rotation": 40, "ha": "right"} if slanted else {}
            axis.set_ticks(self.places[::step], texts, **turn)
        elif (
            self.bins is None
            and len(self.places) <= 6
            and np.diff(self.places).min(initial=np.inf) > np.ptp(self.places) / 12
        ):
            axis.set_major_locator(FixedLocator(self.places.tolist()))
