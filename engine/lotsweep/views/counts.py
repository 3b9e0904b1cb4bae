"""How the points of a sweep or a table fell: by credit case, and by flag."""

from collections.abc import Mapping
from typing import Any

from lotsweep.errors import counted
from lotsweep.inventory.flags import FLAGS
from lotsweep.inventory.notes import NOTES
from lotsweep.inventory.outputs import NO_OPTIMUM
from lotsweep.model.tally import Tally
from lotsweep.tables.writers.formatting import percent
from lotsweep.views.terminal import Screen

CASE_NAMES = {
    1: "case 1: within free credit",
    2: "case 2: first interest tier",
    3: "case 3: second interest tier",
    NO_OPTIMUM: "no optimum",
}
NO_CREDIT = "no supplier credit"


def show_tally(
    screen: Screen,
    tally: Tally,
    noun: str = "points",
    *,
    heading: str = "best case",
    without_credit: int = 0,
) -> None:
    """`without_credit` of those in case 3 have no credit terms, and so no tier to be in."""
    if not tally.points:
        return
    counts = {name: tally.cases[case] for case, name in CASE_NAMES.items()}
    if without_credit:
        counts[CASE_NAMES[3]] -= without_credit
        none = {CASE_NAMES[NO_OPTIMUM]: counts.pop(CASE_NAMES[NO_OPTIMUM])}
        counts = (counts if any(counts.values()) else {}) | {NO_CREDIT: without_credit} | none
    screen.say()
    rows = [(name, f"{count:,}", percent(count / tally.points)) for name, count in counts.items()]
    screen.table((heading, noun, "share"), rows, "lrr")
    show_flags(screen, tally.flags, noun)


def show_flags(screen: Screen, counts: Mapping[str, int], noun: str = "points") -> None:
    if rows := [(f.name, f"{counts[f.name]:,}", f.words) for f in FLAGS if counts.get(f.name)]:
        screen.say()
        screen.table(("flag", noun, "meaning"), rows, "lrl")


def show_notes(screen: Screen, attrs: Mapping[Any, Any], noun: str = "point") -> None:
    """`attrs` count each note as `note_<name>`."""
    for note in NOTES:
        if count := int(attrs.get(f"note_{note.name}", 0)):
            screen.say(f"Note: in {counted(count, noun)}, {note.words} ({note.name}).", "yellow")
