"""`report`: the page itself."""

import html
import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lotsweep.errors import InputError
from lotsweep.execution.executor import Executor
from lotsweep.groupby.facets import Cells
from lotsweep.reports.catalogue import catalogue_sections
from lotsweep.reports.catalogue_survey import Survey
from lotsweep.reports.contents import ORDERS, Contents, gather_contents
from lotsweep.reports.findings import deciding_case, findings, lopsided_note
from lotsweep.reports.markup import render, script_json, scripts
from lotsweep.reports.tables import constants, scenario_table
from lotsweep.reports.what_if import what_if_section
from lotsweep.reports.words import bin_names, called, spaced, with_unit
from lotsweep.sources.source import Source
from lotsweep.store.location import StorageOptions
from lotsweep.sweep.any_source import AnySource, source_of
from lotsweep.sweep.inspection import describe_axes
from lotsweep.tables.writers.saving import check_place, writing
from lotsweep.version import __version__
from lotsweep.views.counts import CASE_NAMES
from lotsweep.views.formatting import COLOURS

_LONGEST_LABEL = 400
MOST_BYTES = 10**7


@dataclass(frozen=True)
class Report:
    """A report that shows itself in a notebook.

    Attributes
    ----------
    html : str
        The whole page.

    Examples
    --------
    >>> import lotsweep as ls
    >>> ls.report(ls.Sweep(base="paper", axes={"h": [4, 5]})).html[:15]
    '<!doctype html>'
    """

    html: str = field(repr=False)

    def _repr_html_(self) -> str:
        # A frame keeps the page's styles and scripts apart from the notebook's.
        return (
            '<iframe title="Sweep report" sandbox="allow-scripts" allow="clipboard-write" '
            f'style="width: 100%; height: 48rem; border: 0" srcdoc="{html.escape(self.html)}">'
            "</iframe>"
        )


def report(
    source: AnySource,
    output: str | os.PathLike[str] | None = None,
    *,
    where: str | None = None,
    weights: str | None = None,
    total: str | None = None,
    workers: int | None = None,
    client: Any = None,
    storage_options: StorageOptions = None,
) -> Report | None:
    """One web page with the findings, charts, a live model to try, and the assumptions.

    Parameters
    ----------
    source : Sweep, Dataset or path
        A sweep, a result, a sweep file or a store.
    output : str or path, optional
        The file to write. Its name ends in .html. Without one, the page shows in a notebook.
    where : str, optional
        Only the points that meet a condition, such as "order_quantity < 3000".
    weights : str, optional
        An input, a column or a formula that says how likely each point is.
    total : str, optional
        An axis to sum over first, such as "item". The findings and charts are then about totals.
    workers : int, optional
        The number of threads. The default is one for each core.
    client : distributed.Client, optional
        A dask cluster to work on, in place of `workers`.
    storage_options : dict, optional
        Settings for reading a store at an address, as in `open_sweep`.

    Returns
    -------
    Report or None
        Without `output`, the page, whose text is its `html`. It needs no network to be read.

    Examples
    --------
    >>> import lotsweep as ls
    >>> sweep = ls.Sweep(base="paper", axes={"h": [4, 5, 6], "M": [10, 30]})
    >>> ls.report(sweep, "report.html")
    >>> "only where holding_cost &gt; 4" in ls.report(sweep, where="holding_cost > 4").html
    True
    """
    if output is not None:
        if Path(output).suffix.lower() not in (".html", ".htm"):
            raise InputError(f"A report is a web page. End its name with .html, unlike {output}.")
        check_place(Path(output))
    grid, executor = source_of(source, storage_options), Executor.read(workers, client)
    found = gather_contents(grid, executor, where=where, weights=weights, total=total)
    page = _page(grid, found, executor)
    if output is None:
        return Report(page)
    with writing(Path(output)) as file:
        file.write(page.encode())
    return None


def _page(grid: Source, found: Contents, executor: Executor) -> str:
    """`grid` is the source as it was given, before any scope or total."""
    from plotly.offline import get_plotlyjs

    scenarios = grid.scenarios if grid.has_inputs else None
    survey = Survey.of(grid, executor)
    opening, items = catalogue_sections(survey, executor)
    parts = {
        "title": grid.dataset.attrs.get("title") or "Sweep report",
        "opening": opening,
        "items": items,
        "what_if": what_if_section(grid, survey.typical_in_source if survey else None),
        "findings": findings(found),
        "lead": called(found.source, found.planes[0]),
        "has_charts": bool(found.singles and found.summary["count"]),
        "has_credit": found.has_credit,
        "has_drivers": len(found.drivers) > 1 and any(share for _, share in found.drivers),
        "drivers_overlap": sum(share for _, share in found.drivers) > 1.005,
        "scope": found.summary.attrs,
        "tables": {
            "Highest": scenario_table(found, found.best),
            "Lowest": scenario_table(found, found.worst),
        },
        "axes": describe_axes(scenarios, most=12) if scenarios else [],
        "inputs": constants(scenarios) if scenarios else [],
        "model": scenarios.extensions.describe() if scenarios else [],
        "spaced": spaced,
        "version": __version__,
        "library": get_plotlyjs(),
        "script": scripts("ticks.js", "axes.js", "charts.js"),
    }
    for count in range(len(found.planes), 0, -1):  # the last outputs give way to the size limit
        data = script_json(_chart_data(found, count))
        cut = [called(found.source, plane) for plane in found.planes[count:]]
        page = str(render("page.html", **parts, data=data, cut=cut))
        if len(page.encode()) < MOST_BYTES:
            break
    return page


def _chart_data(found: Contents, outputs: int) -> dict[str, Any]:
    grid = found.source

    def cells(own: Cells) -> dict[str, Any]:
        winner = np.where(own.cases.any(axis=0), own.cases.argmax(axis=0), np.nan)
        return {"means": _listed(own.means[:outputs]), "winner": _listed(winner)}

    facets = [
        {
            "name": facet.name,
            "words": spaced(facet.name),
            "title": with_unit(grid, facet.name),
            "labels": [label[:_LONGEST_LABEL] for label in bin_names(facet)],
            "values": facet.labels if facet.is_numeric else None,
            "numeric": facet.is_numeric,
            "exact": facet.is_exact,
            "shares": _listed(own.shares),
            **cells(own),
        }
        for facet, own in found.singles
    ]
    deciding = deciding_case(found)[0].name if facets else None
    return {
        "outputs": [
            {
                "name": name,
                "words": called(grid, name),
                "title": with_unit(grid, name),
                "isOrder": name in ORDERS,
            }
            for name in found.planes[:outputs]
        ],
        "facets": facets,
        "pairs": {f"{i},{j}": cells(own) for (i, j), own in found.pairs.items()},
        "drivers": [[facet.name, share] for facet, share in found.drivers[:15]],
        "driverWords": [spaced(facet.name) for facet, _ in found.drivers[:15]],
        "table": None if found.items is None else found.items.dims[0],
        "lopsided": lopsided_note(found),
        "deciding": next((i for i, facet in enumerate(facets) if facet["name"] == deciding), 0),
        "cases": list(CASE_NAMES.values()),
        "colours": [*COLOURS[:3], "#8f8f8f"],
    }


def _listed(values: NDArray[Any]) -> Any:
    """Nested lists with nine digits, and null for NaN."""
    if values.ndim > 1:
        return [_listed(row) for row in values]
    return [float(f"{value:.9g}") if np.isfinite(value) else None for value in values.tolist()]
