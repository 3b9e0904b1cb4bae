"""`break_even`: the value of a parameter at which profit meets a target."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from lotsweep.analysis.nudges import refuse_shared_cap
from lotsweep.errors import InputError, counted, warn
from lotsweep.intake.arguments import add_arguments, take_table_options
from lotsweep.intake.builder import ScenarioBuilder, attributes
from lotsweep.intake.extensions import split_keywords
from lotsweep.intake.keywords import keeps_keyword_order, with_keywords
from lotsweep.intake.values import Floats, check_range, read_number
from lotsweep.scenarios.job import Job
from lotsweep.scenarios.outputs import answer_name
from lotsweep.scenarios.scenarios import Coordinate, Scenarios
from lotsweep.sweep.api import TableSource
from lotsweep.sweep.arrays import open_table
from lotsweep.sweep.executor import Executor
from lotsweep.sweep.in_memory import own_copy, solve_all
from lotsweep.sweep.results import as_variables

_TARGET, _SCAN, _MOST_HALVINGS = "target_profit", 65, 128
_PARTLY = "Part of the interval has no optimum: narrow it to the part that has."


@keeps_keyword_order
def break_even(
    parameter: str,
    table: TableSource | None = None,
    *,
    profit: Any,
    between: Sequence[float | str],
    base: str | None = None,
    rework_return: ArrayLike | None = None,
    index: str | None = None,
    columns: Mapping[str, str | None] | None = None,
    sheet: str | int | None = None,
    fill: Mapping[str, float | str] | None = None,
    decimal: str | None = None,
    derived: Mapping[str, str | float] | None = None,
    costs: Mapping[str, str | float] | None = None,
    policy: Mapping[str, Any] | None = None,
    choose: str | Sequence[str] | None = None,
    optimize: Mapping[str, Any] | None = None,
    cap: str | None = None,
    **parameters: Any,
) -> xr.DataArray:
    """The value of a parameter at which the best profit meets a target.

    The interval is scanned at 65 points, with more at the low end of a very wide one, and the
    first crossing is bisected.

    Parameters
    ----------
    parameter : str
        The parameter to find, by name or symbol.
    table : DataFrame or path, optional
        A table, or a CSV, TSV, XLSX or Parquet file, with a row for each item.
    profit : float, str or array
        The target. With order limits, it is `orderable_profit` that meets it, and with a `policy`,
        that policy's profit.
    between : pair of float
        The ends of the interval to search.
    base, rework_return : str, optional
        As in `solve`.
    index, columns, sheet, fill, decimal : optional
        How to read a table, as in `solve`.
    derived, costs, policy, choose, optimize, cap : optional
        Your own model, as in `Sweep`.
    **parameters
        The model's parameters, as in `solve`.

    Returns
    -------
    xarray.DataArray
        The value for each scenario. Where there is none it is NaN, and a warning gives the profits
        that were found.

    Examples
    --------
    >>> import lotsweep as ls
    >>> round(float(ls.break_even("demand", profit=-200, between=(1, 1e4), O=50, h=1)), 6)
    400.0
    """
    parameters = with_keywords(
        parameters,
        base=base,
        rework_return=rework_return,
        index=index,
        columns=columns,
        sheet=sheet,
        fill=fill,
        decimal=decimal,
        derived=derived,
        costs=costs,
        policy=policy,
        choose=choose,
        optimize=optimize,
        cap=cap,
    )
    model, _ = split_keywords(parameters | {_TARGET: profit})
    builder = ScenarioBuilder(with_policy="policy" in model, also=[_TARGET])
    name = builder.register(parameter, "the parameter to find")
    low, high = _read_interval(name, between)
    open_table(builder, take_table_options(parameters, table))
    builder.vary(name, (), np.array(low))
    add_arguments(builder, parameters | {_TARGET: profit})
    scenarios = own_copy(builder.finish(), Executor())
    refuse_shared_cap(scenarios)
    target = scenarios.evaluate({_TARGET: scenarios.inputs[_TARGET]})[_TARGET]
    target, output = np.broadcast_to(target, scenarios.shape), answer_name(scenarios)

    def at(values: Floats) -> Scenarios:
        return scenarios.varied({name: Coordinate(scenarios.dims, np.asarray(values))})

    def excess(values: Floats) -> Floats:
        return np.asarray(solve_all(Job(at(values), (output,)), Executor())[output] - target)

    def scale(values: Floats) -> Floats:
        """The size of the sums whose rounding is in the profit there."""
        there = at(values).values()
        with np.errstate(all="ignore"):
            turnover = there["demand"] * (there["price"] + there["unit_cost"])
            size = np.fmin(turnover, search.highest - search.lowest)
        return np.asarray(np.fmax(abs(target), size))

    search = _Search(excess, _scan(low, high), scenarios.shape)
    found = search.roots(scale)
    if (missing := np.isnan(found)).any():
        first = np.unravel_index(missing.argmax(), missing.shape)
        span = [f"{ends[first] + target[first]:,.10g}" for ends in (search.lowest, search.highest)]
        seen = (
            "there is no optimum" if "nan" in span else f"profit runs from {span[0]} to {span[1]}"
        )
        which = (
            f" for {missing.sum():,} of {counted(missing.size, 'point')}. At the first,"
            if missing.ndim
            else ":"
        )
        warn(
            f"No {name} between {low:g} and {high:g} meets the target{which} {seen}. "
            f"{_PARTLY if search.has_gaps[first] else 'Widen the interval.'}"
        )
    if (search.crossings > 1).any():
        warn(f"Profit meets the target at several values of {name}. The lowest is given.")
    own = (scenarios.varying[name], scenarios.varying.get(_TARGET))
    along = {n: c for n, c in scenarios.coords.items() if set(c.dims) <= set(scenarios.dims)}
    coords = as_variables({n: c for n, c in along.items() if n not in own})
    return xr.DataArray(found, coords, scenarios.dims, name=name, attrs=attributes(name))


def _scan(low: float, high: float) -> Floats:
    """Even steps. If the first spans many powers of ten, steps of equal ratio divide it."""
    scan = np.linspace(low, high, _SCAN)
    if scan[1] > 1000 * max(low, 1):
        return np.union1d(scan, np.geomspace(max(low, 1e-3), scan[1], _SCAN))
    return scan


class _Search:
    """Brackets a root for every point at once. Where profit exists on only part of the interval,
    a root may hide between the last value that has one and the first that has none.
    """

    def __init__(
        self, excess: Callable[[Floats], Floats], scan: Floats, shape: tuple[int, ...]
    ) -> None:
        self.excess = excess
        # A crossing, the start of the part with a profit, and its end: (inside, outside) for each.
        self.brackets = np.full((3, 2, *shape), np.nan)
        self.crossings = np.zeros(shape, int)
        self.lowest = self.highest = before = excess(np.full(shape, scan[0]))
        self._note(0, before == 0, scan[0], scan[0])
        for left, right in zip(scan, scan[1:], strict=False):  # noqa: RUF007
            after = excess(np.full(shape, right))
            self._note(
                0,
                (np.sign(before) * np.sign(after) < 0) | ((after == 0) & (before != 0)),
                right,
                left,
            )
            self._note(1, np.isnan(before) & ~np.isnan(after), right, left)
            self._note(2, ~np.isnan(before) & np.isnan(after), left, right)
            self.lowest, self.highest, before = (
                np.fmin(self.lowest, after),
                np.fmax(self.highest, after),
                after,
            )

    def _note(self, kind: int, found: Any, inside: float, outside: float) -> None:
        new = found & np.isnan(self.brackets[kind, 0])
        for end, value in enumerate((inside, outside)):
            self.brackets[kind, end] = np.where(new, value, self.brackets[kind, end])
        self.crossings += found & (kind == 0)

    @property
    def has_gaps(self) -> Any:
        return np.isnan(self.lowest) | ~np.isnan(self.brackets[1:, 0]).all(axis=0)

    def roots(self, scale: Callable[[Floats], Floats]) -> Floats:
        found = np.full(self.crossings.shape, np.nan)
        for inside, outside in self.brackets:
            if not (np.isnan(found) & ~np.isnan(inside)).any():
                continue
            sign = np.sign(self.excess(inside))
            for _ in range(_MOST_HALVINGS):
                middle = inside / 2 + outside / 2
                if (
                    np.isnan(middle) | (middle == inside) | (middle == outside) | (sign == 0)
                ).all():
                    break
                same = (np.sign(self.excess(middle)) == sign) & (sign != 0)
                inside, outside = np.where(same, middle, inside), np.where(same, outside, middle)
            # A jump in profit, or the edge of where it exists, is no root.
            found = np.where(
                np.isnan(found) & (abs(self.excess(inside)) <= 1e-9 * scale(inside)), inside, found
            )
        return found


def _read_interval(name: str, between: Any) -> tuple[float, float]:
    if isinstance(between, str) or not hasattr(between, "__len__") or len(between) != 2:
        raise InputError(
            f"between takes two values, as in between=(1, 45) or --between 1:45, not {between!r}."
        )
    low, high = sorted(read_number(name, end) for end in between)
    check_range(name, np.array([low, high]))
    if not 0 < high - low < np.inf:
        raise InputError(f"between needs two different, finite values, not {between!r}.")
    return low, high
