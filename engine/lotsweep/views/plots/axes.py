"""Choosing which of a sweep's axes a plot shows, and laying their labels out."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FixedLocator, NullFormatter
from numpy.typing import NDArray

from lotsweep.errors import InputError, listed
from lotsweep.sweep.source import Source
from lotsweep.views.formatting import label
from lotsweep.views.plots.style import PlainNumbers, joined, literal, shortened

_MOST_CELLS, _MOST_TICKS = 4_000_000, 25


def choose(source: Source, typed: Sequence[str | None]) -> list[str]:
    """The axes that were named, and for each gap the next one that varies."""
    named = [None if name is None else source.axis(name) for name in typed]
    spare = (axis for axis, size in source.sizes.items() if size > 1 and axis not in named)
    chosen = [name or next(spare, "") for name in named]
    if "" in chosen or len(set(chosen)) < len(chosen):
        varying = [axis for axis, size in source.sizes.items() if size > 1]
        raise InputError(
            f"This plot needs {len(typed)} different axes that vary, and the selection has "
            f"{listed(varying) or 'none'}. Select less, or choose another kind of plot."
        )
    if (cells := math.prod(source.sizes[axis] for axis in chosen)) > _MOST_CELLS:
        raise InputError(
            f"{cells:,} values are too many to draw. Select a range of {listed(chosen)}."
        )
    return chosen


def the_rest(source: Source, shown: Sequence[str], pooling: str = "mean") -> str:
    """What became of the axes that a plot does not show."""
    fixed = [axis for axis in source.axes if source.sizes[axis] == 1 and axis not in shown]
    fixed += map(str, source.labels(()))  # a Dataset may have been sliced already
    pooled = [axis for axis in source.axes if source.sizes[axis] > 1 and axis not in shown]
    at = listed((f"{name} = {label(source.dataset[name].values.item())}" for name in fixed), 12)
    return joined(at and f"at {at}", pooled and f"{pooling} over {listed(pooled, 12)}")


class Scale:
    """Numbers lie at their values, in log scale if they are spaced so. Labels lie in a row."""

    def __init__(self, labels: NDArray[Any], *, as_text: bool = False) -> None:
        self.is_numeric = (
            not as_text and labels.dtype.kind in "fiu" and bool(np.isfinite(labels).all())
        )
        self.order = (
            np.argsort(labels, kind="stable") if self.is_numeric else np.arange(len(labels))
        )
        self.labels = labels[self.order]
        self.places = self.labels.astype(float) if self.is_numeric else self.order.astype(float)
        self.is_log = False
        if self.is_numeric and len(labels) > 2 and 0 < 10 * self.places[0] <= self.places[-1]:
            steps = np.diff(np.log(self.places))
            self.is_log = bool(np.allclose(steps, steps[0], rtol=0.01))

    @classmethod
    def of(cls, source: Source, name: str) -> "Scale":
        return cls(source.dataset[name].values, as_text=source.is_table(name))

    @property
    def edges(self) -> NDArray[np.float64]:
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
            step = math.ceil(len(self.labels) / _MOST_TICKS)
            texts = [literal(shortened(label(value))) for value in self.labels[::step]]
            slanted = side == "x" and sum(map(len, texts)) > 50
            turn: dict[str, Any] = {"rotation": 40, "ha": "right"} if slanted else {}
            axis.set_ticks(self.places[::step], texts, **turn)
        elif (
            len(self.places) <= 6
            and np.diff(self.places).min(initial=np.inf) > np.ptp(self.places) / 12
        ):
            axis.set_major_locator(FixedLocator(self.places.tolist()))
