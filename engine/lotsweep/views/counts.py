"""How the points of a sweep or a table fell: by credit case, and by flag."""

from collections.abc import Mapping

from lotsweep.model.flags import FLAGS
from lotsweep.model.outputs import NO_OPTIMUM
from lotsweep.model.tally import Tally
from lotsweep.views.formatting import percent
from lotsweep.views.terminal import Screen

CASE_NAMES = {
    1: "case 1: within free credit",
    2: "case 2: first interest tier",
    3: "case 3: second interest tier",
    NO_OPTIMUM: "no optimum",
}


def show_tally(screen: Screen, tally: Tally, noun: str = "points") -> None:
    if not tally.points:
        return
    screen.say()
    rows = [
        (name, f"{tally.cases[case]:,}", percent(tally.cases[case] / tally.points))
        for case, name in CASE_NAMES.items()
    ]
    screen.table(("best case", noun, "share"), rows, "lrr")
    show_flags(screen, tally.flags, noun)


def show_flags(screen: Screen, counts: Mapping[str, int], noun: str = "points") -> None:
    if rows := [(f.name, f"{counts[f.name]:,}", f.words) for f in FLAGS if counts.get(f.name)]:
        screen.say()
        screen.table(("flag", noun, "meaning"), rows, "lrl")
