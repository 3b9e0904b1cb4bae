"""The parts of a report that only a catalogue has: its totals and its items."""

from pathlib import Path

from markupsafe import Markup

from lotsweep.sweep.executor import Executor
from lotsweep.sweep.source import Source
from lotsweep.views.formatting import number
from lotsweep.views.report.catalogue_items import gather_items
from lotsweep.views.report.catalogue_survey import Survey
from lotsweep.views.report.catalogue_totals import gather_totals

_HERE = Path(__file__).parent


def catalogue_sections(source: Source, executor: Executor) -> tuple[Markup, Markup]:
    """The totals of a catalogue and the table of its items; empty without a table axis."""
    import jinja2

    if (survey := Survey.of(source, executor)) is None:
        return Markup(), Markup()
    environment = jinja2.Environment(loader=jinja2.FileSystemLoader(_HERE), autoescape=True)
    environment.filters["number"] = number
    totals = environment.get_template("catalogue_totals.html").render(
        totals=gather_totals(survey, executor)
    )
    items = environment.get_template("catalogue_items.html").render(
        items=gather_items(survey, executor),
        script=(_HERE / "catalogue_items.js").read_text("utf-8"),
    )
    return Markup(totals), Markup(items)
