"""Bar charts: which inputs matter most, and where the money goes."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from lotsweep.analysis.sensitivity import local
from lotsweep.analysis.sensitivity.variance_shares import variance_shares
from lotsweep.errors import InputError, listed, unknown
from lotsweep.parse.keywords import BASE_KEYS, takes
from lotsweep.plots import style
from lotsweep.plots.layout import other_axes_note
from lotsweep.scenarios.outputs import needs_a_case
from lotsweep.scenarios.scenarios import Scenarios
from lotsweep.sources.dataset import model_in
from lotsweep.sources.selection import select, subset
from lotsweep.store.location import StorageOptions
from lotsweep.sweep.any_source import AnySource, source_of
from lotsweep.sweep.arrays import read_inputs
from lotsweep.tables.writers.formatting import number, percent
from lotsweep.views.scenario import Solved
from lotsweep.views.tornado import by_swing, output_behind, variable_in
from lotsweep.views.words import meaning, per_period, unit_of

_MOST_BARS = 15
_PAIR, _MARGIN = 0.34, 1.0  # inches, for two labelled bars and for the text above and below


@takes(*BASE_KEYS, "storage_options")
def tornado(
    source: AnySource | None = None,
    output: str | None = None,
    *,
    changes: Sequence[float | str] = local.CHANGES,
    symbols: bool = False,
    ax: Axes | None = None,
    **given: Any,
) -> Axes:
    """The parameters that move an output most, for one scenario.

    Parameters
    ----------
    source : Sweep, Dataset or path, optional
        A result of `lotsweep.tornado`, or a source to take the scenario from.
    changes : list of float or str
        The changes, as shares: -0.25 or "-25%".
    **given
        The scenario's parameters or, with a source, a value for each of its axes.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import lotsweep as ls
    >>> ax = ls.plot.tornado(base="paper", changes=["-10%", "10%"])
    """
    frame = style.take_frame(given)
    if isinstance(source, xr.Dataset) and "varied" in source:
        given.pop("storage_options", None)
        result, note, model = select(source, given), "", model_in(source.attrs)
        if output is None:
            twin = model.twin_name(model.objective)
            output = twin if twin in result else model.objective
        if result.varied.ndim > 1 or output_behind(model, output) not in result:
            raise InputError(
                f"This plot needs a tornado of one item that holds {output}. Select one item, "
                f"and give tornado outputs=[{output_behind(model, output)!r}]."
            )
    else:
        scenario, note = one_scenario(source, given)
        model = scenario.model
        output = model.answer() if output is None else output
        result = local.tornado(scenario, changes=changes, outputs=[output_behind(model, output)])
    result = by_swing(result, model, output)
    if "case" in variable_in(result, model, output).dims:
        raise needs_a_case(output, model)
    baseline, varied = float(variable_in(result, model, output, "_base")), int(result.varied.sum())
    if np.isnan(baseline):
        raise InputError(f"This scenario has no {output} to vary. `lotsweep solve` says why.")
    result = result.isel(parameter=slice(min(varied, _MOST_BARS)))
    swings = variable_in(result, model, output) - baseline

    # The widest change first, so that the narrower ones lie on top of it.
    ax, rows = style.axes_or_new(ax, frame.get("figsize")), np.arange(swings.sizes["parameter"])
    widest = abs(result.change).max().item() or 1
    for change in sorted(result.change.values, key=lambda change: (-abs(change), change)):
        colour = style.lightened(style.COLOURS[5 if change > 0 else 0], 1 - abs(change) / widest)
        ax.barh(
            rows,
            swings.sel(change=change),
            left=baseline,
            color=colour,
            label=f"{change * 100:+g}%",
        )
    gaps = swings.isnull().any("change").values
    names = zip(result.parameter.values, gaps.tolist(), strict=True)
    _name_rows(
        ax, [style.Typeset(style.symbol_of(model, n, symbols) + " *" * gap) for n, gap in names]
    )
    ax.axvline(baseline, color="0.2", linewidth=1)
    ax.use_sticky_edges = False
    ax.locator_params(axis="x", nbins=5)
    notes = [
        note,
        varied > len(rows) and f"the {len(rows)} largest of {varied}",
        gaps.any() and "* some changes have no answer",
    ]
    title = f"{output}, from {number(baseline)}, as each parameter changes"
    x = style.label(model, output, symbols)
    return style.add_text(ax, title, x, "", style.joined(*notes), frame=frame)


@takes()
def shares(
    source: AnySource,
    output: str | None = None,
    *,
    symbols: bool = False,
    ax: Axes | None = None,
    storage_options: StorageOptions = None,
    **selection: Any,
) -> Axes:
    """Each input's share of an output's variance, as bars.

    Parameters
    ----------
    source : Sweep, Dataset or path
        A result of `variance_shares` or `sobol`, or a source for `variance_shares`.
    **selection
        Values, labels or ranges of axes, as in `query`. Also `title`, `figsize` and the like.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import lotsweep as ls
    >>> sweep = ls.Sweep(base="paper", axes={"h": [4, 5, 6], "M": [10, 30]})
    >>> ax = ls.plot.shares(sweep, "order_quantity")
    """
    if isinstance(source, xr.Dataset) and "first_order" in source:
        result, note, frame = source, "", style.take_frame(selection)
        for name in selection:
            raise unknown("keyword", name, ["symbols", "ax", *style.FRAME])
    else:
        grid = source_of(source, storage_options)
        frame = style.take_frame(selection, grid.coordinates)
        grid = subset(grid, selection)
        varying = [axis for axis, size in grid.sizes.items() if size > 1]
        result = variance_shares(grid, output)
        result = result.sel(axis=[n for n in result.axis.values if grid.sizes.get(n) != 1])
        note = other_axes_note(grid, varying)
    if "output" in result.dims:
        raise InputError("These shares are of several outputs. Pick one with .sel(output=NAME).")
    (dim,), count = result.total.dims, result.total.size
    usual = style.SIZE[0], max(style.SIZE[1], _MARGIN + _PAIR * min(count, 2 * _MOST_BARS))
    ax = style.axes_or_new(ax, frame.get("figsize"), usual)
    fitting = max(3, int((style.height_of(ax) - _MARGIN) / _PAIR + 1e-6))
    result = result.sortby(result.total.fillna(result.first_order), ascending=False).isel(
        {dim: slice(fitting)}
    )
    model = model_in(result.attrs)
    labels = [style.symbol_of(model, str(name), symbols) for name in result[dim].values]
    note, y = (
        result.attrs.get("note", note),
        f"the {fitting} largest of {count}" * (count > fitting),
    )
    kinds = {"first_order": ("alone", -0.2), "total": ("with interactions", 0.2)}
    for (name, (text, offset)), colour in zip(kinds.items(), style.COLOURS, strict=False):
        values = result[name].values
        margin = result[f"{name}_high"].values - values if f"{name}_high" in result else None
        bars = ax.barh(
            np.arange(len(labels)) + offset, values, 0.38, xerr=margin, color=colour, label=text
        )
        texts = ["" if np.isnan(value) else percent(max(value, 0)) for value in values]
        ax.bar_label(bars, texts, padding=3, fontsize=9)
    _name_rows(ax, labels)
    ax.margins(x=0.25)
    title = f"What drives {result.output.item() if 'output' in result.coords else result.output}"
    return style.add_text(ax, title, "share of its variance", y, note, frame=frame)


@takes(*BASE_KEYS, "storage_options")
def lines(source: AnySource | None = None, *, ax: Axes | None = None, **given: Any) -> Axes:
    """Where the money goes: each income and each cost, your own too, at the answer.

    Parameters
    ----------
    source : Sweep, Dataset or path, optional
        A sweep, a result, a sweep file or a store to take the scenario from.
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
    frame = style.take_frame(given)
    scenario, note = one_scenario(source, given)
    best, model = with_answer(scenario), scenario.model
    ax = style.axes_or_new(ax, frame.get("figsize"))
    names: list[str] = []
    for kind, colour in zip(("income", "cost"), style.COLOURS, strict=False):
        own = (n for n, line in model.lines.items() if line.is_income == (kind == "income"))
        if shown := sorted(filter(best.__getitem__, own), key=best.__getitem__, reverse=True):
            amounts = [best[name] for name in shown]
            bars = ax.barh(len(names) + np.arange(len(shown)), amounts, color=colour, label=kind)
            ax.bar_label(bars, list(map(number, amounts)), padding=3, fontsize=9)
            names += shown
    _name_rows(ax, [meaning(model, name) for name in names])
    ax.margins(x=0.2)
    ax.locator_params(axis="x", nbins=5)
    total = f"{meaning(model, model.objective)} is {number(best[model.objective])}"
    title = f"Where the money goes: {total}{per_period(model)}"
    return style.add_text(ax, title, unit_of(model, model.objective), "", note, frame=frame)


def _name_rows(ax: Axes, names: Sequence[str]) -> None:
    ax.set_yticks(range(len(names)), list(map(style.escaped, names)))
    ax.yaxis.set_inverted(True)


def one_scenario(source: AnySource | None, given: dict[str, Any]) -> tuple[Scenarios, str]:
    """Given as to `solve`, or as a source with every axis fixed. Also the words that say which."""
    storage_options = given.pop("storage_options", None)
    if source is None:
        scenarios, note = read_inputs(given, {})[0], ""
    else:
        grid = subset(source_of(source, storage_options), given)
        scenarios, note = grid.scenarios, other_axes_note(grid, ())
    if varying := [dim for dim, size in scenarios.sizes.items() if size != 1]:
        raise InputError(
            f"This plot shows one scenario. Fix {listed(varying)} too, each as NAME=VALUE."
        )
    return scenarios.at(dict.fromkeys(scenarios.sizes, 0)), note


def with_answer(scenario: Scenarios, more: Sequence[str] = ()) -> Solved:
    found, model = Solved.of(scenario, more), scenario.model
    if np.isnan(found[model.objective]):
        raised = model.raised(found["flags"])
        reasons = listed(flag.words for flag in [f for f in raised if f.blanks] or raised)
        raise InputError(f"This scenario has no optimum to draw: {reasons}.")
    return found
