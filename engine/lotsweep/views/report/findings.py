"""The findings, in plain sentences."""

import itertools
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from lotsweep.analysis.care import notes_in
from lotsweep.analysis.facets import Cells, Facet
from lotsweep.analysis.omissions import reasons_in
from lotsweep.errors import counted
from lotsweep.model.flags import FLAGS
from lotsweep.model.outputs import CASES, PLANES
from lotsweep.views.formatting import number, percent
from lotsweep.views.report.contents import Contents

_CASE_WORDS = {
    1: "within free credit (case 1)",
    2: "in the first interest tier (case 2)",
    3: "in the second interest tier (case 3)",
}
_WORTH_NAMING = 0.005


def findings(survey: Contents) -> list[str]:
    parts = (
        [_gaps, _method]
        if not survey.summary["count"]
        else [_range, _items, _drivers, _cases, _notes, _gaps, _method]
    )
    return [sentence for part in parts for sentence in part(survey)]


def bin_name(facet: Facet, index: int) -> str:
    value = facet.labels[index]
    return value if isinstance(value, str) else number(value, 8 if facet.is_exact else 3)


def _lead(survey: Contents) -> tuple[str, str]:
    """What the leading output is called, and the words that follow an amount of it."""
    unit = survey.source.attrs_of(survey.planes[0])["units"]
    name = PLANES[survey.planes[0]][0].meaning if survey.planes[0] in PLANES else survey.planes[0]
    return name, {"money/year": " a year", "1": "", "share": ""}.get(unit, f" {unit}")


def _range(survey: Contents) -> Iterator[str]:
    (name, unit), count = _lead(survey), int(survey.summary["count"])
    low, mean, high = (float(survey.summary[key]) for key in ("min", "mean", "max"))
    if low == high:
        everywhere = " in every scenario" if count > 1 else ""
        yield f"{name.capitalize()} is {number(low)}{unit}{everywhere}."
    else:
        digits = max(
            4, min(12, 2 - math.floor(math.log10((high - low) / max(abs(low), abs(high)))))
        )
        yield (
            f"Over {counted(count, 'scenario')}, {name} runs from {number(low, digits)} to "
            f"{number(high, digits)}{unit}, with a mean of {number(mean, digits)}."
        )
    if survey.planes[0] == survey.source.answer() and high < 0:
        yield "Profit is negative throughout. Where no price is given, it is the yearly cost."


def _items(survey: Contents) -> Iterator[str]:
    if survey.items is None or not survey.items.count():
        return
    (name, unit), items = _lead(survey), survey.items
    high, low = (items[int(pick(items.values))] for pick in (np.nanargmax, np.nanargmin))
    yield (
        f"Of the {int(items.count()):,} rows of the table that have an answer, "
        f"{high[items.dims[0]].item()} has the highest {name} ({number(float(high))}{unit}) and "
        f"{low[items.dims[0]].item()} the lowest ({number(float(low))})"
        f"{', on average' if items.size < survey.summarised else ''}."
    )


def _drivers(survey: Contents) -> Iterator[str]:
    named = [(facet, share) for facet, share in survey.drivers[:3] if share >= _WORTH_NAMING]
    if not named:
        return
    name, (facet, share) = _lead(survey)[0], named[0]
    if len(survey.drivers) > 1:
        rest = " and ".join(f"{other.name} ({percent(part)})" for other, part in named[1:])
        yield (
            f"It depends most on {facet.name}, which alone explains {percent(min(share, 1))} "
            f"of its variance{f'; then on {rest}' if rest else ''}."
        )
    means = survey.singles[0][1].means[0]
    known = np.flatnonzero(np.isfinite(means)).tolist()
    if facet.is_numeric and len(known) > 1:
        first, last = known[0], known[-1]
        yield (
            f"As {facet.name} goes from {'' if facet.is_exact else 'about '}"
            f"{bin_name(facet, first)} to {bin_name(facet, last)}, mean {name} goes from "
            f"{number(means[first])} to {number(means[last])}."
        )


def _cases(survey: Contents) -> Iterator[str]:
    if not survey.has_credit:
        return
    shares = dict(zip(CASES, survey.summary.case_share.values.tolist(), strict=True))
    parts = [
        f"{_CASE_WORDS[case]} in {percent(share)}" for case, share in shares.items() if share > 0
    ]
    if parts:
        yield f"The best cycle ends {_joined(parts)} of the scenarios with an answer."
    if len(parts) < 2 or not survey.singles:
        return
    facet, cells = deciding_case(survey)
    winners = np.where(cells.cases[:3].any(axis=0), cells.cases[:3].argmax(axis=0) + 1, 0).tolist()
    runs = [
        (case, [i for i, _ in run])
        for case, run in itertools.groupby(enumerate(winners), lambda w: w[1])
        if case
    ]
    if len({case for case, _ in runs}) > 1 and len(runs) <= 5:
        where = [f"case {case} where it is {_span(facet, run)}" for case, run in runs]
        yield f"Which case wins depends most on {facet.name}. The most common is {_joined(where)}."
    else:
        yield f"Which case wins depends most on {facet.name}."


def deciding_case(survey: Contents) -> tuple[Facet, Cells]:
    """The facet along which the shares of the cases differ most."""

    def spread(single: tuple[Facet, Cells]) -> float:
        counts = single[1].cases[:3]
        return float((counts**2 / counts.sum(axis=0).clip(1)).sum())

    return max(survey.singles, key=spread)


def _span(facet: Facet, run: list[int]) -> str:
    if len(run) > 1 and facet.is_numeric:
        return f"{bin_name(facet, run[0])} to {bin_name(facet, run[-1])}"
    more = f" or {len(run) - 3} others" if len(run) > 3 else ""
    return " or ".join(bin_name(facet, index) for index in run[:3]) + more


def _notes(survey: Contents) -> Iterator[str]:
    for words, count in notes_in(survey.summary.attrs).items():
        yield f"In {counted(count, 'scenario')}, {words}."


def _gaps(survey: Contents) -> Iterator[str]:
    attrs: Any = survey.summary.attrs
    if not attrs["left_out_points"]:
        yield "Every scenario has an answer."
        return
    words = {flag.name: flag.words for flag in FLAGS}
    reasons = [
        f"in {n:,}, {words.get(name, 'it is masked')}" for name, n in reasons_in(attrs).items()
    ]
    yield (
        f"There is no answer for {attrs['left_out_points']:,} of "
        f"{counted(survey.summarised, 'scenario')} "
        f"({percent(attrs['left_out_points'] / survey.summarised)}): {'; '.join(reasons)}."
    )


def _method(survey: Contents) -> Iterator[str]:
    points = math.prod(survey.source.shape)
    if survey.summarised < points:
        yield (
            f"The sweep has {points:,} scenarios. These findings come from an evenly spaced "
            f"{survey.summarised:,} of them, so its true extremes may lie further out."
        )
    if survey.charted < points:
        yield f"The charts and what drives them come from an evenly spaced {survey.charted:,}."


def _joined(parts: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(parts[:-1]), parts[-1]]))
