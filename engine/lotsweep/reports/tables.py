"""The report's tables: the best and worst scenarios, and the assumptions."""

from typing import Any

import pandas as pd

from lotsweep.inventory.flags import raised
from lotsweep.inventory.parameters import PARAMETERS, parameter_of
from lotsweep.reports.contents import Contents
from lotsweep.reports.words import CASE_WORDS, joined, spaced, with_unit
from lotsweep.scenarios.scenarios import Scenarios, as_text
from lotsweep.tables.writers.rows import as_rows, row_texts
from lotsweep.views.answers import frame_columns, labelled
from lotsweep.views.formatting import number
from lotsweep.views.headings import REWORK_WORDS
from lotsweep.views.sensitivity import brief_points

_CYCLES = ("cycle_years", "orderable_cycle_years")


def scenario_table(found: Contents, frame: pd.DataFrame) -> dict[str, Any]:
    """A column for each scenario, so that the table fits a page however many inputs vary."""
    grid = found.source
    shown = [name for name in brief_points(frame, grid, found.planes[0]) if name != "flags"]
    cells = as_rows(labelled(frame_columns(frame[shown]), grid))
    texts = zip(*row_texts(cells, grid.axes.__contains__), strict=True)
    rows = []
    for name, own in zip(shown, texts, strict=False):
        if name in ("best_case", "orderable_case"):
            cases = [CASE_WORDS.get(case, "–") for case in frame[name]]
            rows += [("the cycle ends", cases)] if found.has_credit else []
        elif name in _CYCLES and name in grid.held and "days_per_year" in frame:
            days = frame[name] * frame["days_per_year"]
            rows.append(("days between orders", [number(value, 3) for value in days]))
        else:
            words = map(spaced, own) if name.endswith("stock_regime") else own
            rows.append((with_unit(grid, name), list(words)))
    places: dict[str, list[str]] = {}
    for place, flags in enumerate(frame["flags"].fillna(0) if "flags" in frame else (), start=1):
        for flag in raised(int(flags)):
            places.setdefault(spaced(flag.words), []).append(str(place))
    return {
        "count": len(frame),
        "rows": [(heading, own) for heading, own in rows if set(own) - {"–", ""}],
        "notes": [f"In {joined(own)}, {words}." for words, own in places.items()],
    }


def constants(scenarios: Scenarios) -> list[tuple[str, str, str, str]]:
    """The meaning, value and unit of each, and the name by which formulas know it."""
    rows = []
    for name, value in scenarios.fixed.items():
        if name == "rework_return":
            rows.append(("repaired units return", REWORK_WORDS[str(value)], "", name))
        elif not name.startswith("<"):
            meaning = PARAMETERS[name].meaning if name in PARAMETERS else spaced(name)
            unit = parameter_of(name).unit
            rows.append((meaning, as_text(value), "" if unit == "1" else unit, name))
    return rows
