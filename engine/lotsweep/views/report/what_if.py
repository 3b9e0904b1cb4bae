"""The report's live section: the model, solved in the page."""

from markupsafe import Markup

from lotsweep.sweep.source import Source


def what_if_section(source: Source) -> Markup:
    """Return the section "What if?", with its own style, data and script."""
    return Markup('<section id="what-if"></section>')
