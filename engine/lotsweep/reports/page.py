"""The page itself: its tables, and the data of its charts."""

import json
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from lotsweep.reports.contents import Contents
from lotsweep.reports.edition import Edition, Sections
from lotsweep.reports.facets import BinTotals
from lotsweep.reports.findings import findings, joined, lopsided, uneven
from lotsweep.reports.markup import HERE, render, script_json, scripts
from lotsweep.reports.what_if import what_if_section
from lotsweep.scenarios.scenarios import Scenarios, as_text
from lotsweep.sweep.inspection import describe_axes
from lotsweep.sweep.to_file import model_toml
from lotsweep.tables.writers.formatting import row_texts
from lotsweep.tables.writers.rows import as_rows
from lotsweep.version import __version__
from lotsweep.views.answers import brief_points, frame_columns, labelled
from lotsweep.views.words import COLOURS, case_names, meaning, spaced, unit_of, with_unit

_LONGEST_LABEL = 400
MOST_BYTES = 10**7


def render_page(found: Contents, sections: Sections, cautions: list[str]) -> str:
    from plotly.offline import get_plotlyjs

    given, own = found.given, found.given.model.definition
    scenarios = given.scenarios if given.has_inputs else None
    shares = [share for _, share in found.charts.drivers]
    tables = (_scenario_table(found, frame) for frame in (found.best, found.worst))
    parts = {
        "title": given.dataset.attrs.get("title") or (own and given.model.title) or "Sweep report",
        "model_file": model_toml(own) if own else "",
        "found": found,
        "sections": sections,
        "cautions": cautions,
        "what_if": what_if_section(given, found.edition, sections),
        "findings": findings(found),
        "lead": found.called(found.outputs[0]),
        "has_charts": bool(found.charts.singles and found.summary["count"]),
        "has_drivers": len(shares) > 1 and any(shares),
        "overlap": _why_shares_overlap(found) if sum(shares) > 1.005 else "",
        "samples": _samples(scenarios) if scenarios else {},
        "tables": dict(zip(found.extremes, tables, strict=True)),
        "axes": describe_axes(scenarios, most=12) if scenarios else [],
        "inputs": _constants(scenarios, found.edition) if scenarios else [],
        "edits": given.model.edits.describe(),
        "spaced": spaced,
        "version": __version__,
        "library": get_plotlyjs(),
        "script": scripts(HERE, "ticks.js", "axes.js", "charts.js"),
    }
    for count in range(len(found.outputs), 0, -1):  # the last outputs give way to the size limit
        data = script_json(_chart_data(found, count))
        cut = [found.called(name) for name in found.outputs[count:]]
        page = str(render(HERE / "page.html", **parts, data=data, cut=cut))
        if len(page.encode()) < MOST_BYTES:
            break
    return page


def _why_shares_overlap(found: Contents) -> str:
    own = [found.source.dataset[axis].attrs for axis in found.source.axes]
    are_tied = found.grouping.is_filtered or found.reasons or any("correlation" in a for a in own)
    if are_tied or not any("sample" in attrs for attrs in own):
        return "the inputs move together in the scenarios that count"
    return "they are estimates from a limited number of draws"


def _samples(scenarios: Scenarios) -> dict[str, str]:
    """How each sample was drawn."""
    found = {}
    for axis in scenarios.sizes:
        along = {name: c.attrs for name, c in scenarios.coords.items() if c.dims == (axis,)}
        if "sample" in (own := along.get(axis, {})):
            laws = [
                f"{spaced(n)}: {a['distribution']}" for n, a in along.items() if "distribution" in a
            ]
            ties = json.loads(own.get("correlation", "[]"))
            laws += [
                f"{spaced(a)} and {spaced(b)} have a rank correlation of {r}" for a, b, r in ties
            ]
            found[axis] = "; ".join([f"drawn by {own['sample']}, seed {own.get('seed', 0)}", *laws])
    return found


def _scenario_table(found: Contents, frame: pd.DataFrame) -> dict[str, Any]:
    """A column for each scenario, so that the table fits a page however many inputs vary."""
    source, model, edition = found.source, found.source.model, found.edition
    drawn = [name for name, own in source.coordinates.items() if "distribution" in own.attrs]
    names = [
        name for name in brief_points(frame, source, found.outputs[0], drawn) if name != "flags"
    ]
    cells = as_rows(labelled(frame_columns(frame[names]), source))
    rows = []
    for name, texts in zip(
        names, zip(*row_texts(cells, source.axes.__contains__), strict=True), strict=False
    ):
        if model.cases and name in ("best_case", model.twin_name("best_case")):
            phrases = {case: edition.case_phrase(model, case) for case in model.case_numbers}
            cases = [phrases.get(case, "–") for case in frame[name]]
            rows += [(edition.case_heading, cases)] if found.has_cases else []
        else:
            is_category = name in model.outputs and model.outputs[name].categories
            usual = (
                with_unit(model, name, found.called(name)),
                list(map(spaced, texts) if is_category else texts),
            )
            rows.append(edition.row(source, frame, name) or usual)
    places: dict[str, list[str]] = {}
    for place, flags in enumerate(frame["flags"].fillna(0) if "flags" in frame else (), start=1):
        for flag in model.raised(int(flags)):
            places.setdefault(spaced(flag.words), []).append(str(place))
    return {
        "count": len(frame),
        "rows": [(heading, own) for heading, own in rows if set(own) - {"–", ""}],
        "notes": [f"In {joined(own)}, {words}." for words, own in places.items()],
    }


def _constants(scenarios: Scenarios, edition: Edition) -> list[tuple[str, str, str, str]]:
    """The meaning, value and unit of each, and the name by which formulas know it."""
    model, rows = scenarios.model, []
    for name, value in scenarios.fixed.items():
        if not name.startswith("<"):
            words = meaning(model, name) if name in model.parameters else spaced(name)
            text = edition.choices.get(str(value)) if name in model.categories else None
            heading = edition.headings.get(name, words)
            rows.append((heading, text or as_text(value), unit_of(model, name), name))
    return rows


def _chart_data(found: Contents, outputs: int) -> dict[str, Any]:
    model, charts = found.source.model, found.charts

    def bins(totals: BinTotals) -> dict[str, Any]:
        # "No optimum" comes last, and wins only where no scenario has one.
        cases = totals.cases.copy()
        cases[-1] *= ~cases[:-1].any(axis=0)
        winner = np.where(cases.any(axis=0), cases.argmax(axis=0), np.nan)
        own = {"means": _listed(totals.means[:outputs]), "winner": _listed(winner)}
        gaps = {"gaps": _listed(totals.shares[-1])} if model.cases and found.reasons else {}
        return own | gaps | {"uneven": uneven(found, totals)}

    return {
        "outputs": [
            {
                "name": name,
                "words": found.called(name),
                "title": with_unit(model, name, found.called(name)),
                "isOrder": name in found.decisions,
            }
            for name in found.outputs[:outputs]
        ],
        "facets": [
            {
                "name": facet.name,
                "words": found.called(facet.name),
                "title": with_unit(model, facet.name, found.called(facet.name)),
                "labels": [label[:_LONGEST_LABEL] for label in facet.labels],
                "values": facet.values,
                "numeric": bool(facet.values),
                "exact": facet.is_exact,
                "shares": _listed(totals.shares),
                **bins(totals),
            }
            for facet, totals in charts.singles
        ],
        "pairs": {f"{i},{j}": bins(totals) for (i, j), totals in charts.pairs.items()},
        "drivers": [[facet.name, share] for facet, share in charts.drivers[:15]],
        "driverWords": [found.called(facet.name) for facet, _ in charts.drivers[:15]],
        "histogram": charts.histogram,
        "table": found.table,
        "lopsided": "".join(lopsided(found)),
        "deciding": charts.deciding,
        "caseNoun": model.case_noun,
        "cases": [*case_names(model).values(), "no optimum"],
        "colours": [*(COLOURS[n % len(COLOURS)] for n in range(len(model.cases))), "#8f8f8f"],
        "captions": found.edition.captions,
    }


def _listed(values: NDArray[Any]) -> Any:
    """Nested lists with nine digits, and null for NaN."""
    if values.ndim > 1:
        return [_listed(row) for row in values]
    return [float(f"{value:.9g}") if np.isfinite(value) else None for value in values.tolist()]
