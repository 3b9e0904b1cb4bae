"""The section of a catalogue's totals: each at the best quotes, and over the same items."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lotsweep.errors import counted
from lotsweep.inventory.report.survey import Survey, as_shown
from lotsweep.reports.markup import render
from lotsweep.tables.writers.formatting import number
from lotsweep.views.words import capitalized, meaning

_MOST_MOVERS, _MOST_ROWS, _GROUPS, _NAMED = 6, 10, 5, 5
_TITLES = {"purchasing": "Total purchases a year", "stock_value": "Total value of the stock"}


@dataclass(frozen=True)
class Mover:
    """The mean total at each value of one input, or in each range of its values."""

    title: str
    rows: list[tuple[str, float]]
    left_out: int
    is_numeric: bool
    is_drawn: bool

    @property
    def swing(self) -> float:
        return float(np.ptp([mean for _, mean in self.rows]))


def totals_section(survey: Survey) -> str:
    page = Path(__file__).with_name("totals.html")
    return render(page, totals=_totals(survey), outcome=survey.outcome[0])


def _totals(survey: Survey) -> dict[str, Any]:
    is_live, (outcome, sign) = survey.has_answer.any(axis=0), survey.outcome
    is_whole = np.asarray(survey.has_answer[:, is_live].all(axis=1) & is_live.any())
    if not survey.profit:
        return {"notes": ["These results hold no profit, so there is no total."]}
    if not is_whole.any():
        reason = "in every scenario, so totals would be over different items"
        return {
            "notes": [
                f"There is no total: no item has an answer {reason if is_live.any() else 'at all'}."
            ]
        }

    weights = survey.planned(survey.weights)[is_whole] * is_live
    weights = (weights / weights.sum(axis=1, keepdims=True)).mean(axis=0)
    titles = {survey.grid.answer(name): title for name, title in _TITLES.items()}
    sums = {f"Total {outcome} a year": sign * survey.values[survey.profit]}
    sums |= {titles[name]: own for name, own in survey.values.items() if name in titles}
    sums = {title: survey.planned(own)[is_whole].sum(axis=0) for title, own in sums.items()}
    figures = [
        (title, weights[is_live] @ own[is_live], own[is_live].min(), own[is_live].max())
        for at, (title, own) in enumerate(sums.items())
        if np.isfinite(own[is_live]).all() and (own[is_live].any() or not at)
    ]
    lead = np.where(is_live, next(iter(sums.values())), 0)
    movers = [
        mover
        for axis in survey.outer
        for name, values in survey.settings(axis).items()
        if (mover := _mover(survey, axis, name, values, np.array([lead * weights, weights])))
    ]
    movers.sort(key=lambda mover: -mover.swing)
    totals: dict[str, Any] = {"notes": _total_notes(survey, is_whole, weights), "figures": figures}
    if movers and figures:
        totals |= {"movers": movers[:_MOST_MOVERS], "more_movers": len(movers[_MOST_MOVERS:])}
        totals["verdict"] = _verdict(movers[0], outcome)
    return totals


def _total_notes(survey: Survey, is_whole: NDArray[np.bool_], weights: NDArray[Any]) -> list[str]:
    looked_at, live = len(weights), int(np.count_nonzero(weights))
    best = ", each at its best quote" * (survey.has_quotes or bool(survey.grid.chosen))
    notes = [f"Summed over {counted(int(is_whole.sum()), 'item')}{best}"]
    alike = "that weigh the same" if np.ptp(weights[weights > 0]) < 1e-12 else "by their weights"
    notes[0] += f", as the mean of {live:,} scenarios {alike}." if live > 1 else "."
    counts = "" if survey.weights.all() else " that counts"
    if len(left := survey.rows[~is_whole, 0]):
        names = ", ".join(map(as_shown, survey.names[left[:_NAMED]]))
        notes.append(
            f"So that every total is over the same items, they all leave out "
            f"{counted(len(left), 'item')} with no answer{counts}"
            f"{' in some scenario' * (live > 1)}: "
            f"{names}{f' and {len(left) - _NAMED:,} more' * (len(left) > _NAMED)}."
        )
    if live < looked_at:
        notes.append(
            f"No item has an answer{counts} in {counted(looked_at - live, 'other scenario')}."
        )
    if looked_at < survey.scenarios:
        notes.append(f"To save time, {looked_at:,} scenarios stand for all {survey.scenarios:,}.")
    return notes


def _mover(
    survey: Survey, axis: str, name: str, values: NDArray[Any], totals: NDArray[Any]
) -> Mover | None:
    """`totals` has each scenario's weighted total, and its weight."""
    totals = np.moveaxis(totals.reshape(2, *survey.shape), 1 + survey.outer.index(axis), 1)
    if is_numeric := values.dtype.kind in "fiu":
        distinct, bins = np.unique(values, return_inverse=True)
        count = len(distinct) if len(distinct) <= _MOST_ROWS else _GROUPS
        group = np.arange(len(distinct)) * count // len(distinct)
        bins, labels = group[bins], [_span(distinct[group == at]) for at in range(count)]
    else:
        bins, labels = np.arange(len(values)), list(map(as_shown, values))
    sums, counts = (np.bincount(bins, own.reshape(len(values), -1).sum(axis=1)) for own in totals)
    rows = [(text, float(s / n)) for text, s, n in zip(labels, sums, counts, strict=True) if n]
    if not is_numeric:
        rows.sort(key=lambda row: -row[1])
    if left_out := max(0, len(rows) - _MOST_ROWS):
        rows = rows[: _MOST_ROWS // 2] + rows[-_MOST_ROWS // 2 :]
    unit = survey.grid.dataset[name].attrs.get("units", "1")
    title = meaning(survey.grid.model, name) + {"1": "", "day": " (days)"}.get(unit, f" ({unit})")
    return (
        Mover(as_shown(title), rows, left_out, is_numeric, survey.is_sample(axis))
        if len(rows) > 1
        else None
    )


def _span(values: NDArray[Any]) -> str:
    low, high = float(values[0]), float(values[-1])
    if len(values) == 1:
        return number(low, 8)
    digits = next((n for n in range(3, 15) if number(low, n - 1) != number(high, n - 1)), 15)
    return f"{number(low, digits)} to {number(high, digits)}"


def _verdict(mover: Mover, outcome: str) -> str:
    worst, *_, best = sorted(mover.rows, key=lambda row: row[1])
    if mover.swing <= 1e-12 * abs(best[1]):
        return f"No input moves the mean total {outcome} on its own."
    gap = f"{number(mover.swing)} a year"
    if mover.is_numeric:
        how = f"it is {gap} higher at {best[0]} than at {worst[0]}"
    else:
        how = f"{best[0]} is above {worst[0]} by {gap}"
    return f"{capitalized(mover.title)} moves total {outcome} most: {how}."
