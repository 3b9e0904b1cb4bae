"""`report`: the page that any model gets, with what the paper's model adds to it."""

import html
import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from lotsweep.errors import InputError, cautions
from lotsweep.execution.executor import Executor
from lotsweep.inventory.definition import is_paper
from lotsweep.inventory.report.edition import InventoryEdition
from lotsweep.parse.files import is_table
from lotsweep.parse.keywords import documented
from lotsweep.reports.contents import Contents
from lotsweep.reports.edition import Edition
from lotsweep.reports.page import render_page
from lotsweep.scenarios.job import Job
from lotsweep.sources.computed import ComputedSource
from lotsweep.store.location import StorageOptions
from lotsweep.sweep.any_source import AnySource, source_of
from lotsweep.sweep.arrays import read_inputs
from lotsweep.tables.writers.saving import check_place, writing
from lotsweep.views.words import without_paths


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


@documented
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
        A sweep, a result, a sweep file, a store, or a table that holds all its inputs.
    output : str or path, optional
        The file to write. Its name ends in .html. Without one, the page shows in a notebook.
    total : str, optional
        An axis to sum over first, such as "item". The findings and charts are then about totals.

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
    executor, asked = (
        Executor.read(workers, client),
        {"where": where, "weights": weights, "total": total},
    )
    with cautions() as said:
        grid = (
            table_source({"table": source}, {})
            if is_table(source)
            else source_of(source, storage_options)
        )
    edition = InventoryEdition() if is_paper(grid.model) else Edition()
    found = Contents(grid, edition, executor, **asked)
    page = render_page(found, edition.sections(grid, executor, **asked), without_paths(said))
    if output is None:
        return Report(page)
    with writing(Path(output)) as file:
        file.write(page.encode())
    return None


def table_source(spec: dict[str, Any], parameters: dict[str, Any]) -> ComputedSource:
    scenarios, _ = read_inputs(parameters, spec, for_report=True)
    return ComputedSource(Job.read(scenarios, None, "float64", Path(spec["table"]).name))
