"""The parts of a report that only a catalogue has: its totals and its items."""

from markupsafe import Markup

from lotsweep.sweep.executor import Executor
from lotsweep.sweep.source import Source
from lotsweep.views.report.catalogue_items import gather_items
from lotsweep.views.report.catalogue_survey import Survey
from lotsweep.views.report.catalogue_totals import gather_totals
from lotsweep.views.report.markup import render, scripts

_UNSCOPED = "This section is about the whole sweep: no condition or weights apply to it."


def catalogue_sections(
    source: Source, executor: Executor, *, is_scoped: bool = False
) -> tuple[Markup, Markup]:
    """The totals of a catalogue and the table of its items; empty without a table axis."""
    if (survey := Survey.of(source, executor)) is None:
        return Markup(), Markup()
    totals, items = gather_totals(survey, executor), gather_items(survey, executor)
    if is_scoped:
        totals.notes.append(_UNSCOPED)
        items.notes.append(_UNSCOPED)
    return (
        render("catalogue_totals.html", totals=totals),
        render("catalogue_items.html", items=items, script=scripts("catalogue_items.js")),
    )
