"""The parts of a report that only a catalogue has: its totals and its items."""

from markupsafe import Markup

from lotsweep.execution.executor import Executor
from lotsweep.reports.catalogue_items import gather_items
from lotsweep.reports.catalogue_survey import Survey
from lotsweep.reports.catalogue_totals import gather_totals
from lotsweep.reports.markup import render, scripts


def catalogue_sections(survey: Survey | None, executor: Executor) -> tuple[Markup, Markup]:
    """The totals of a catalogue and the table of its items; empty without a table axis."""
    if survey is None:
        return Markup(), Markup()
    totals, items = gather_totals(survey, executor), gather_items(survey, executor)
    return (
        render("catalogue_totals.html", totals=totals),
        render("catalogue_items.html", items=items, script=scripts("catalogue_items.js")),
    )
