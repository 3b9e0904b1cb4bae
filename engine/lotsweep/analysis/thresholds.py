"""`boundary` and `break_even`: the value of a parameter at which the answer turns."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from lotsweep.backends.root_finding import Mask, Roots, lowest_roots
from lotsweep.errors import InputError, counted, warn
from lotsweep.execution.executor import Executor
from lotsweep.graph.expression import Expr, is_nan, literal, where
from lotsweep.graph.parsing import parse_condition
from lotsweep.model.model import Model
from lotsweep.model.parts import Parameter
from lotsweep.parse.arguments import add_arguments, take_table_options
from lotsweep.parse.builder import ScenarioBuilder
from lotsweep.parse.edits import split_keywords, take_model
from lotsweep.parse.keywords import BASE_KEYS, EDIT_KEYS, TABLE_KEYS, takes
from lotsweep.parse.recipes import solved_with
from lotsweep.parse.values import Floats, check_range, read_number
from lotsweep.scenarios.job import Job
from lotsweep.scenarios.scenarios import Coordinate
from lotsweep.sources import names
from lotsweep.sources.computed import ComputedSource
from lotsweep.sources.results import as_variables
from lotsweep.sweep.api import TableSource
from lotsweep.sweep.arrays import open_table

_SOUGHT = "<sought>"
_PARTLY = "Part of the interval has no optimum: narrow it to the part that has."


@takes(*BASE_KEYS, *TABLE_KEYS, *EDIT_KEYS)
def boundary(
    parameter: str,
    condition: str,
    table: TableSource | None = None,
    *,
    between: Sequence[float | str],
    **parameters: Any,
) -> xr.DataArray:
    """The value of a parameter at which a condition turns, from false to true or the other way.

    The interval is scanned at 65 points, with more near zero in a very wide one, and the first
    change is bisected to the last digit. Two turns within one step of the scan can go unseen.

    Parameters
    ----------
    parameter : str
        The parameter to find, by name or symbol.
    condition : str
        A condition on outputs, inputs and flags, such as "best_case == 1". With order limits, the
        order that can be placed has `orderable_case` and `orderable_profit`.
    between : pair of float
        The ends of the interval to search.

    Returns
    -------
    xarray.DataArray
        For each scenario, the value at the turn for which the condition holds. Of several turns it
        is the lowest, and with none it is NaN. A warning tells of either. Values at which there is
        no answer are passed over.

    Examples
    --------
    >>> import lotsweep as ls
    >>> round(float(ls.boundary("M", "best_case == 1", between=(1, 45), base="paper")), 6)
    18.621736
    """
    if not isinstance(condition, str):
        raise InputError(f'The condition is text, such as "best_case == 1", not {condition!r}.')
    search = _Search(take_model(parameters), parameter, between, table, parameters)
    source, model = search.source, search.source.job.model
    holds = names.condition(source, condition).expression
    # A comparison with a missing value neither holds nor fails.
    fails = names.condition(source, f"not ({condition.strip()})").expression
    side = where(holds, 1.0, where(fails, -1.0, np.nan))
    if not any(
        model.bits.get(name, 0) & model.no_answer for name in parse_condition(condition).names
    ):
        side = where(is_nan(source.graph(model.answer())), np.nan, side)
    roots = lowest_roots(search.function(side), search.interval, source.shape)

    def seen(at: Any) -> str:
        if roots.lowest[at] != roots.highest[at]:
            return "it changes only across values with no answer"
        return f"it {'always' if roots.lowest[at] > 0 else 'never'} holds"

    return search.answer(roots, f"turns {condition!r}", seen, f"{condition!r} turns")


@takes(*BASE_KEYS, *TABLE_KEYS, *EDIT_KEYS)
def break_even(
    parameter: str,
    table: TableSource | None = None,
    *,
    profit: Any,
    between: Sequence[float | str],
    **parameters: Any,
) -> xr.DataArray:
    """The value of a parameter at which the best profit meets a target.

    It is the `boundary` of profit reaching the target, except that a jump past the target does not
    meet it.

    Parameters
    ----------
    parameter : str
        The parameter to find, by name or symbol.
    profit : float, str or array
        The target. With order limits, it is `orderable_profit` that meets it, and with a `policy`,
        that policy's profit. A model with no income takes it as the target for its total cost.
    between : pair of float
        The ends of the interval to search.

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
    model = take_model(parameters)
    name = f"target_{model.objective}"
    search = _Search(model, parameter, between, table, parameters | {name: profit}, [name])
    source, model = search.source, search.source.job.model
    wanted, sign = source.scenarios.inputs[name], 1 if model.maximizes else -1
    best, target = source.graph(model.answer()), search.function(wanted)
    excess = search.function(best - wanted if model.maximizes else wanted - best)
    lines = (abs(source.graph(model.answer(line))) for line in model.lines)
    turnover = search.function(sum(lines, literal(0.0)))

    def is_met(values: Floats, span: Floats) -> Mask:
        """Within the rounding of the sums behind the objective, so that no jump passes."""
        scale = np.fmax(abs(target(values)), np.fmin(turnover(values), span))
        return abs(excess(values)) <= 1e-9 * scale

    roots = lowest_roots(excess, search.interval, source.shape, is_met)
    objective = model.objective.replace("_", " ")

    def seen(at: Any) -> str:
        level = target(np.full(source.shape, search.interval[0]))[at]
        low, high = sorted(level + sign * end[at] for end in (roots.lowest, roots.highest))
        return f"{objective} runs from {low:,.10g} to {high:,.10g}"

    event = f"{objective.capitalize()} meets the target"
    return search.answer(roots, "meets the target", seen, event)


class _Search:
    """Scenarios in which one input is left open. `hidden` are inputs that only the question has."""

    def __init__(
        self,
        model: Model,
        parameter: str,
        between: Any,
        table: TableSource | None,
        parameters: dict[str, Any],
        hidden: Sequence[str] = (),
    ) -> None:
        edits, _ = split_keywords(parameters)
        builder = ScenarioBuilder(model, with_policy="policy" in edits, also=hidden)
        self.name = name = builder.register(parameter, "the parameter to find")
        self.interval = _read_interval(model.parameter(name), between)
        open_table(builder, take_table_options(parameters, table))
        builder.vary(name, (), np.array(self.interval[0]))
        add_arguments(builder, parameters)
        scenarios = builder.finish().copied()
        self.attrs = model.parameter(name).attrs | solved_with(scenarios)
        coords = {n: c for n, c in scenarios.coords.items() if n != scenarios.varying[name]}
        dims, unlabelled = set(scenarios.dims), [scenarios.varying.get(each) for each in hidden]
        self.labels = {n: c for n, c in coords.items() if {*c.dims} <= dims and n not in unlabelled}
        # Under its own name, a formula would read the input as a label, which never changes.
        coords[_SOUGHT] = Coordinate(scenarios.dims, np.full(scenarios.shape, self.interval[0]))
        scenarios = replace(scenarios, coords=coords, varying={**scenarios.varying, name: _SOUGHT})
        self.source = ComputedSource(Job(scenarios, (model.objective,)))

    def function(self, value: Expr) -> Callable[[Floats], Floats]:
        """An expression in each scenario, given the open input's value in each."""
        source, blocks, executor = self.source, self.source.blocks(), Executor()

        def at(values: Floats) -> Floats:
            column = Coordinate(source.axes, np.asarray(values))
            evaluate = source.evaluator({"value": value}, blocks, {self.name: column})
            found = np.empty(source.shape)

            def fill(number: int) -> None:
                region = blocks.region(number)
                found[region] = evaluate(region)["value"]

            executor.for_blocks(blocks, fill, "Searching")
            return found

        return at

    def answer(
        self, roots: Roots, goal: str, seen: Callable[[Any], str], event: str
    ) -> xr.DataArray:
        """The values, with a warning where there is none or there are several."""
        name, (low, high) = self.name, self.interval
        if (missing := np.isnan(roots.found)).any():
            first = np.unravel_index(missing.argmax(), missing.shape)
            which = f" for {missing.sum():,} of {counted(missing.size, 'point')}. At the first,"
            why = "there is no optimum" if np.isnan(roots.lowest[first]) else seen(first)
            warn(
                f"No {name} between {low:g} and {high:g} {goal}{which if missing.ndim else ':'} "
                f"{why}. {_PARTLY if roots.has_gaps[first] else 'Widen the interval.'}"
            )
        if roots.has_more.any():
            warn(f"{event} at several values of {name}. The lowest is given.")
        coords = as_variables(self.labels)
        return xr.DataArray(roots.found, coords, self.source.axes, name, self.attrs)


def _read_interval(parameter: Parameter, between: Any) -> tuple[float, float]:
    if isinstance(between, str) or not hasattr(between, "__len__") or len(between) != 2:
        raise InputError(
            f"between takes two values, as in between=(1, 45) or --between 1:45, not {between!r}."
        )
    low, high = sorted(read_number(parameter, end) for end in between)
    check_range(parameter, np.array([low, high]))
    if not 0 < high - low < np.inf:
        raise InputError(f"between needs two different, finite values, not {between!r}.")
    return low, high
