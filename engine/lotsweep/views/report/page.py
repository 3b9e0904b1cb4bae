"""`report`: the page itself."""

import json
import os
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from lotsweep.analysis.facets import Cells
from lotsweep.errors import InputError
from lotsweep.model.parameters import parameter_of
from lotsweep.scenarios.scenarios import as_text
from lotsweep.store.location import StorageOptions
from lotsweep.sweep.any_source import AnySource, source_of
from lotsweep.sweep.executor import Executor
from lotsweep.sweep.inspection import describe_axes
from lotsweep.version import __version__
from lotsweep.views.answers import frame_columns, labelled
from lotsweep.views.counts import CASE_NAMES
from lotsweep.views.formatting import COLOURS, titled
from lotsweep.views.report.contents import Contents, gather_contents
from lotsweep.views.report.findings import bin_name, deciding_case, findings
from lotsweep.views.rows import as_rows, row_texts
from lotsweep.views.saving import writing
from lotsweep.views.sensitivity import brief_points

_HERE = Path(__file__).parent
_LONGEST_LABEL = 200


def report(
    source: AnySource,
    output: str | os.PathLike[str],
    *,
    workers: int | None = None,
    client: Any = None,
    storage_options: StorageOptions = None,
) -> None:
    """Write one HTML file with the findings, charts, a map to explore, and the inputs.

    Parameters
    ----------
    source : Sweep, Dataset or path
        A sweep, a result, a sweep file or a store.
    output : str or path
        The file to write. Its name ends in .html.
    workers : int, optional
        The number of threads. The default is one for each core.
    client : distributed.Client, optional
        A dask cluster to work on, in place of `workers`.
    storage_options : dict, optional
        Settings for reading a store at an address, as in `open_sweep`.

    Returns
    -------
    None
        The page needs no network to be read.

    Examples
    --------
    >>> import lotsweep as ls
    >>> sweep = ls.Sweep(base="paper", axes={"h": [4, 5, 6], "M": [10, 30]})
    >>> ls.report(sweep, "report.html")
    """
    import jinja2
    from plotly.offline import get_plotlyjs

    if Path(output).suffix.lower() not in (".html", ".htm"):
        raise InputError(f"A report is a web page. End its name with .html, unlike {output}.")
    found = gather_contents(source_of(source, storage_options), Executor.read(workers, client))
    grid = found.source
    scenarios = grid.scenarios if grid.has_inputs else None
    template = jinja2.Template((_HERE / "page.html").read_text("utf-8"), autoescape=True)
    page = template.render(
        title=grid.dataset.attrs.get("title") or "Sweep report",
        findings=findings(found),
        lead=found.planes[0],
        has_charts=bool(found.singles and found.summary["count"]),
        has_credit=found.has_credit,
        has_drivers=len(found.drivers) > 1,
        tables={"Highest": _table(found, found.best), "Lowest": _table(found, found.worst)},
        axes=describe_axes(scenarios) if scenarios else [],
        inputs=[
            (n, as_text(v), parameter_of(n).unit)
            for n, v in (scenarios.fixed if scenarios else {}).items()
        ],
        model=scenarios.extensions.describe() if scenarios else [],
        version=__version__,
        # "<" is the only way out of a script element.
        data=json.dumps(_chart_data(found), separators=(",", ":")).replace("<", "\\u003c"),
        library=get_plotlyjs(),
        script=(_HERE / "charts.js").read_text("utf-8"),
    )
    with writing(Path(output)) as file:
        file.write(page.encode())


def _table(found: Contents, frame: pd.DataFrame) -> dict[str, Any]:
    grid = found.source
    brief = frame[brief_points(frame, grid, found.planes[0])]
    rows = as_rows(labelled(frame_columns(brief), grid))
    return {"headings": rows.column_names, "rows": row_texts(rows, grid.axes.__contains__)}


def _chart_data(found: Contents) -> dict[str, Any]:
    def cells(own: Cells) -> dict[str, Any]:
        winner = np.where(own.cases.any(axis=0), own.cases.argmax(axis=0), np.nan)
        return {"means": _listed(own.means), "winner": _listed(winner)}

    facets = [
        {
            "name": facet.name,
            "title": titled(facet.name),
            "labels": [bin_name(facet, i)[:_LONGEST_LABEL] for i in range(len(facet.labels))],
            "numeric": facet.is_numeric,
            "exact": facet.is_exact,
            "shares": _listed(own.cases / own.cases.sum(axis=0).clip(1)),
            **cells(own),
        }
        for facet, own in found.singles
    ]
    deciding = deciding_case(found)[0].name if facets else None
    return {
        "outputs": [{"name": name, "title": titled(name)} for name in found.planes],
        "facets": facets,
        "pairs": {f"{i},{j}": cells(own) for (i, j), own in found.pairs.items()},
        "drivers": [[facet.name, share] for facet, share in found.drivers[:15]],
        "deciding": next((i for i, facet in enumerate(facets) if facet["name"] == deciding), 0),
        "cases": list(CASE_NAMES.values()),
        "colours": [*COLOURS[:3], "#8f8f8f"],
    }


def _listed(values: NDArray[Any]) -> Any:
    """Nested lists with nine digits, and null for NaN."""
    if values.ndim > 1:
        return [_listed(row) for row in values]
    return [float(f"{value:.9g}") if np.isfinite(value) else None for value in values.tolist()]
