"""Which inputs matter most."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from lotsweep.analysis.sensitivity import local
from lotsweep.analysis.sensitivity.variance_shares import variance_shares
from lotsweep.errors import InputError
from lotsweep.inventory.outputs import PLANES
from lotsweep.inventory.plots.scenario import one_scenario
from lotsweep.parse.keywords import names_misspelt_keywords, with_keywords
from lotsweep.plots import style
from lotsweep.plots.axes import the_rest
from lotsweep.scenarios.outputs import answer_name, needs_a_case
from lotsweep.sources.selection import select
from lotsweep.store.location import StorageOptions
from lotsweep.sweep.any_source import AnySource, source_of
from lotsweep.tables.writers.formatting import number, percent
from lotsweep.views.sensitivity import by_swing, plane_of

_MOST_BARS = 15


@names_misspelt_keywords
def tornado(
    source: AnySource | None = None,
    output: str | None = None,
    *,
    changes: Sequence[float | str] = local.CHANGES,
    ax: Axes | None = None,
    base: str | None = None,
    rework_return: str | None = None,
    storage_options: StorageOptions = None,
    **given: Any,
) -> Axes:
    """The parameters that move an output most, for one scenario.

    Parameters
    ----------
    source : Sweep, Dataset or path, optional
        A result of `lotsweep.tornado`, or a source to take the scenario from.
    output : str, optional
        An output, or a formula such as "profit / revenue". The default is the profit of the order
        that can be placed. One case's own goes by a name like "case_profit_2".
    changes : list of float or str
        The changes, as shares: -0.25 or "-25%".
    ax : matplotlib.axes.Axes, optional
        Where to draw. The default is a new figure.
    base, rework_return : str, optional
        As in `solve`.
    storage_options : dict, optional
        Settings for reading a store at an address, as in `open_sweep`.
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
    given = with_keywords(given, base=base, rework_return=rework_return)
    if isinstance(source, xr.Dataset) and "varied" in source:
        result, note = select(source, given), ""
        if output is None:
            output = "orderable_profit" if "orderable_profit" in result else "profit"
        if result.varied.ndim > 1 or _variable_of(output) not in result:
            raise InputError(
                f"This plot needs a tornado of one item that holds {output}. Select one item, "
                f"and give tornado outputs=[{_variable_of(output)!r}]."
            )
    else:
        scenario, note = one_scenario(source, given, storage_options)
        output = answer_name(scenario) if output is None else output
        result = local.tornado(scenario, changes=changes, outputs=[_variable_of(output)])
    result = local.ranked(result)
    if "case" in plane_of(result, output).dims:
        raise needs_a_case(output)
    centre, varied = float(plane_of(result, output, "_base")), int(result.varied.sum())
    if np.isnan(centre):
        raise InputError(f"This scenario has no {output} to vary. `lotsweep solve` says why.")
    result = by_swing(result, output).isel(parameter=slice(min(varied, _MOST_BARS)))
    swings = plane_of(result, output) - centre

    # The widest change first, so that the narrower ones lie on top of it.
    ax, rows, widest = (
        style.canvas(ax),
        np.arange(swings.sizes["parameter"]),
        abs(result.change).max().item() or 1,
    )
    for change in sorted(result.change.values, key=lambda change: (-abs(change), change)):
        colour = style.tint(style.COLOURS[5 if change > 0 else 0], 1 - abs(change) / widest)
        ax.barh(
            rows, swings.sel(change=change), left=centre, color=colour, label=f"{change * 100:+g}%"
        )
    gaps = swings.isnull().any("change").values
    texts = [
        style.literal(name) + " *" * gap
        for name, gap in zip(result.parameter.values, gaps.tolist(), strict=True)
    ]
    ax.set_yticks(rows, texts)
    ax.yaxis.set_inverted(True)
    ax.axvline(centre, color="0.2", linewidth=1)
    ax.use_sticky_edges = False
    ax.locator_params(axis="x", nbins=5)
    notes = [
        note,
        varied > len(rows) and f"the {len(rows)} largest of {varied}",
        gaps.any() and "* some changes have no answer",
    ]
    title = f"{output}, from {number(centre)}, as each parameter changes"
    return style.finish(ax, title, style.titled(output), "", note=style.joined(*notes))


def _variable_of(plane: str) -> str:
    return PLANES[plane][0].name if plane in PLANES else plane


@names_misspelt_keywords
def shares(
    source: AnySource,
    output: str | None = None,
    *,
    ax: Axes | None = None,
    storage_options: StorageOptions = None,
    **selection: Any,
) -> Axes:
    """Each input's share of an output's variance, as bars.

    Parameters
    ----------
    source : Sweep, Dataset or path
        A result of `variance_shares` or `sobol`, or a source for `variance_shares`.
    output : str, optional
        An output, or a formula such as "profit / revenue". The default is the profit of the order
        that can be placed. One case's own goes by a name like "case_profit_2".
    ax : matplotlib.axes.Axes, optional
        Where to draw. The default is a new figure.
    storage_options : dict, optional
        Settings for reading a store at an address, as in `open_sweep`.
    **selection
        Values, labels or ranges of axes, as in `query`.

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
        result, note = source, ""
    else:
        grid = source_of(source, storage_options).select(selection)
        varying = [axis for axis, size in grid.sizes.items() if size > 1]
        result, note = variance_shares(grid, output).sel(axis=varying), the_rest(grid, varying)
    result = result.sortby(result.total, ascending=False)
    labels, ax = result[result.total.dims[0]].values, style.canvas(ax)
    kinds = {"first_order": "alone", "total": "with interactions"}
    for offset, (name, text), colour in zip(
        (-0.2, 0.2), kinds.items(), style.COLOURS, strict=False
    ):
        values = result[name].values
        margin = result[f"{name}_high"].values - values if f"{name}_high" in result else None
        bars = ax.barh(
            np.arange(len(labels)) + offset, values, 0.38, xerr=margin, color=colour, label=text
        )
        ax.bar_label(bars, [percent(max(value, 0)) for value in values], padding=3, fontsize=9)
    ax.set_yticks(range(len(labels)), [style.literal(str(name)) for name in labels])
    ax.yaxis.set_inverted(True)
    ax.margins(x=0.15)
    title = f"What drives {result.attrs['output']}"
    return style.finish(ax, title, "share of its variance", "", note=result.attrs.get("note", note))
