"""What is said beside an answer: its cases and flags, what was left out, and what needs care."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lotsweep.backends.arrays import evaluate
from lotsweep.errors import counted, listed
from lotsweep.graph.expression import variable
from lotsweep.groupby.counts import note_attrs, note_formulas, notes_in, reasons_in
from lotsweep.model.edits import CAP
from lotsweep.model.model import Model
from lotsweep.model.parts import NO_OPTIMUM, Note
from lotsweep.model.tally import Tally
from lotsweep.tables.writers.formatting import number, percent
from lotsweep.views.terminal import Screen
from lotsweep.views.words import case_names, per_period


def find_notes(model: Model, values: Mapping[str, Any]) -> dict[Note, NDArray[Any]]:
    """Where each note holds, among answers at hand. One that reads what they lack is left out."""
    found = {}
    for note, formula in note_formulas(model, model.answer).items():
        if all(name in values for name in formula.names):
            holds = formula.condition({name: variable(name) for name in formula.names})
            given = {name: np.asarray(values[name], float) for name in formula.names}
            (found[note],) = map(np.asarray, evaluate([holds], given))
    return found


def count_notes(found: Mapping[Note, NDArray[Any]]) -> dict[str, int]:
    """As a summary's attributes have them."""
    return note_attrs({note.name: int(holds.sum()) for note, holds in found.items() if holds.any()})


def show_remarks(
    screen: Screen, model: Model, attrs: Mapping[Any, Any], noun: str = "point"
) -> None:
    """What was summed and pooled, what was left out, and what needs care."""
    if attrs.get("total") and "items" in attrs:
        left = attrs.get("items_left_out", 0)
        screen.say(
            f"Totals over {attrs['total']} cover {counted(attrs['items'], 'item')}"
            + (f", and leave out {left:,} with no answer." if left else ".")
        )
    if attrs.get("where"):
        screen.say(f"Only where {attrs['where']}.")
    if attrs.get("weights"):
        screen.say(f"Weighted by {attrs['weights']}.")
    if attrs.get("estimated"):
        screen.say(attrs["estimated"])
    if attrs.get("pooled"):
        screen.say(f"Pooled over {listed(attrs['pooled'], 31)}.")
    if attrs.get("left_out_points"):
        reasons = listed(f"{name}: {count:,}" for name, count in reasons_in(attrs).items())
        screen.say(
            f"Left out {counted(attrs['left_out_points'], noun)} with no answer ({reasons})."
        )
    if attrs.get("groups_without_answer"):
        screen.say(f"No answer in {counted(attrs['groups_without_answer'], 'group')}, shown as –.")
    counts = notes_in(model, attrs)
    for note in model.notes:
        if count := counts.get(note.words):
            screen.say(f"Note: in {counted(count, noun)}, {note.words} ({note.name}).", "yellow")


def show_tally(
    screen: Screen,
    model: Model,
    tally: Tally,
    noun: str = "points",
    cases: Mapping[str, int] | None = None,
    qualifier: str = "",
) -> None:
    """How the points fell by case, and by flag. `cases` may give other counts than the tally's."""
    if not tally.points:
        return
    if cases is None:
        names = case_names(model) or {1: "solved"}
        cases = {name: tally.cases[case] for case, name in names.items()}
    counts = {**cases, "no optimum": tally.cases[NO_OPTIMUM]}
    rows = [(name, f"{count:,}", percent(count / tally.points)) for name, count in counts.items()]
    heading = "best case" + qualifier if model.cases else "outcome"
    screen.section((heading, noun, "share"), rows, "lrr")
    rows = [(f.name, f"{n:,}", f.words) for f in model.flags if (n := tally.flags[f.name])]
    screen.section(("flag", noun, "meaning"), rows, "lrl")


def show_cap(screen: Screen, model: Model, price: float, gap: float, name: str = CAP) -> None:
    """What a cap, or one of the model's own constraints, costs."""
    limit, period = model.constraints[name], per_period(model)
    usage, sign, _ = limit
    kind = "shared cap" if model.edits.shared else "cap"
    is_cap = name not in (model.definition or {}).get("constraints", ())
    cap = f"The {kind} {limit}" if is_cap else f"The constraint {name}, {limit},"
    if price == 0:
        screen.say(f"{cap} costs nothing: the best plan meets it anyway.")
        return
    side = "more" if sign == "<=" else "less"
    screen.say(
        f"{cap} binds. Its shadow price is {number(price)}: "
        f"the gain{period} for each unit {side} of {usage}."
    )
    if gap >= 0.005:
        screen.say(f"No other plan within the cap gains more than {number(gap, 3)}{period}.")
