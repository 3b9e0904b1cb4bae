"""Telling a grid plot's keywords apart: its options, a selection, and matplotlib's styling."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from matplotlib.artist import Artist

from lotsweep.errors import nearest, unknown
from lotsweep.inventory.parameters import PARAMETERS
from lotsweep.parse.values import full_name
from lotsweep.sources.source import Source
from lotsweep.store.location import StorageOptions
from lotsweep.sweep.any_source import AnySource, source_of

_FRAME = ("figsize", "title", "xlabel", "ylabel", "xlim", "ylim", "xscale", "yscale")


@dataclass(frozen=True)
class Asked:
    grid: Source  # the part that was selected
    options: dict[str, Any]
    look: dict[str, Any]  # for the lines or the cells
    frame: dict[str, Any]  # for the figure and its axes


def read_keywords(
    source: AnySource,
    options: Mapping[str, Any],
    keywords: Mapping[str, Any],
    artist: type[Artist],
    *,
    also: Sequence[str],
    storage_options: StorageOptions = None,
) -> Asked:
    """A name that the source has selects from it, even if it is also a keyword."""
    grid, options = source_of(source, storage_options), dict(options)
    names = {*grid.axes, *map(str, grid.dataset.coords), "case"}

    def is_input(name: str) -> bool:
        full = full_name(name)
        return bool({name, full} & names) or (grid.has_inputs and full in grid.scenarios)

    selection: dict[str, Any] = {}
    for name, value in options.items():
        names_another = isinstance(value, str) and is_input(value)
        if name in names and value is not None and value is not False and not names_another:
            selection[name], options[name] = value, None
    styles = [*also, *(name[4:] for name in dir(artist) if name.startswith("set_"))]
    look, frame = {}, {}
    for name, value in keywords.items():
        if is_input(name) or full_name(name) in PARAMETERS:
            selection[name] = value
        elif name in _FRAME:
            frame[name] = value
        elif name in styles:
            look[name] = value
        else:
            known = [*options, *_FRAME, *styles]
            if nearest(name, [*names, *known]) in known:
                raise unknown("keyword", name, known)
            raise unknown("axis or keyword", name, [*sorted(names - {"case"}), *options])
    return Asked(grid.select(selection), options, look, frame)
