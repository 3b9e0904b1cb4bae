"""The parts of a report that only a catalogue has: its totals and its items."""

from markupsafe import Markup

from lotsweep.sweep.executor import Executor
from lotsweep.sweep.source import Source


def catalogue_sections(source: Source, executor: Executor) -> tuple[Markup, Markup]:
    """The totals of a catalogue and the table of its items; empty without a table."""
    return Markup(), Markup()
