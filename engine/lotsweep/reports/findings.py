"""The findings, in plain sentences."""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from lotsweep.errors import counted
from lotsweep.groupby.counts import notes_in, reasons_in
from lotsweep.reports.contents import Contents
from lotsweep.reports.facets import BinTotals, Facet
from lotsweep.tables.naming import ITEM
from lotsweep.tables.writers.formatting import number, percent
from lotsweep.views.words import capitalized, spaced

_WORTH_NAMING = 0.005


def findings(found: Contents) -> list[str]:
    told = (
        [_range, _items, _drivers, lopsided, _wins, _cases, _notes]
        if found.summary["count"]
        else []
    )
    parts = [_scope, *told, _gaps, _method]
    return [sentence for part in parts for sentence in part(found)]


def joined(parts: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(parts[:-1]), parts[-1]]))


def lopsided(found: Contents) -> Iterator[str]:
    if items := found.charts.lopsided:
        more = [f"{len(items) - 3:,} more"] if len(items) > 3 else []
        lack = "no answer that counts" if found.grouping.is_filtered else "no answer"
        yield (
            f"To compare like with like, the rankings and the means over items leave out "
            f"{counted(len(items), 'item')} with {lack} at some value of another axis: "
            f"{joined([*items[:3], *more])}."
        )


def _scope(found: Contents) -> Iterator[str]:
    attrs = found.summary.attrs
    if "total" in attrs:
        left_out = attrs["items_left_out"]
        rest = f", without the {left_out:,} with no answer" if left_out else ""
        items = counted(attrs["items"], "value")
        yield f"Each scenario is a total over {items} of {attrs['total']}{rest}."
    if "where" in attrs:
        yield f"These findings and the charts count scenarios only where {attrs['where']}."
    if "weights" in attrs:
        yield f"Means and shares weigh each scenario by {attrs['weights']}."


def _lead(found: Contents) -> tuple[str, str]:
    """What the leading output is called, and the words that follow an amount of it."""
    unit = found.source.attrs_of(found.outputs[0])["units"]
    name = found.called(found.outputs[0])
    return name, {"money/year": " a year", "money": "", "1": "", "share": ""}.get(unit, f" {unit}")


def _range(found: Contents) -> Iterator[str]:
    (name, unit), count = _lead(found), int(found.summary["count"])
    low, mean, high = (float(found.summary[key]) for key in ("min", "mean", "max"))
    if low == high:
        everywhere = " in every scenario" if count > 1 else ""
        yield f"{capitalized(name)} is {number(low)}{unit}{everywhere}."
    else:
        digits = max(
            4, min(12, 2 - math.floor(math.log10((high - low) / max(abs(low), abs(high)))))
        )
        yield (
            f"Over {counted(count, 'scenario')}, {name} runs from {number(low, digits)} to "
            f"{number(high, digits)}{unit}, with a mean of {number(mean, digits)}."
        )
    if found.leads_with_objective and high < 0:
        yield from found.edition.below_zero


def _items(found: Contents) -> Iterator[str]:
    if found.items is None or not found.items.count():
        return
    (name, unit), items = _lead(found), found.items
    high, low = (items[int(pick(items.values))] for pick in (np.nanargmax, np.nanargmin))
    # Rows that are only numbered go by the column that names their items.
    is_numbered = items[items.dims[0]].dtype.kind in "iu"
    named = (key for key in map(str, items.coords) if is_numbered and ITEM.fullmatch(key))
    key = next(named, items.dims[0])
    yield (
        f"Of the {int(items.count()):,} rows of the table that have an answer, "
        f"{high[key].item()} has the highest {name} ({number(float(high))}{unit}) and "
        f"{low[key].item()} the lowest ({number(float(low))})"
        f"{', on average' if items.size < found.summarised else ''}."
    )


def _drivers(found: Contents) -> Iterator[str]:
    named = [(facet, share) for facet, share in found.charts.drivers[:3] if share >= _WORTH_NAMING]
    if not named:
        return
    name, (facet, share) = _lead(found)[0], named[0]
    if len(found.charts.drivers) > 1:
        rest = " and ".join(
            f"{found.called(other.name)} ({percent(part)})" for other, part in named[1:]
        )
        yield (
            f"It depends most on {found.called(facet.name)}, which alone explains "
            f"{percent(min(share, 1))} of its variance{f'; then on {rest}' if rest else ''}."
        )
        if any("correlation" in found.source.dataset[axis].attrs for axis in found.source.axes):
            yield "Some inputs are correlated, so each one's share includes some of the others'."
    means = found.charts.singles[0][1].means[0]
    known = np.flatnonzero(np.isfinite(means)).tolist()
    if facet.values and len(known) > 1:
        first, last, labels = known[0], known[-1], facet.labels
        low, high = (labels[i] if facet.is_exact else f"({labels[i]})" for i in (first, last))
        yield (
            f"As {found.called(facet.name)} goes from {low} to {high}, mean {name} goes from "
            f"{number(means[first])} to {number(means[last])}.{_unlike(found)}"
        )
    elif facet.is_exact and len(known) > 1 and not found.source.is_table(facet.axis):
        best, worst, labels = int(np.nanargmax(means)), int(np.nanargmin(means)), facet.labels
        yield (
            f"Mean {name} is highest where {found.called(facet.name)} is {labels[best]} "
            f"({number(means[best])}), and lowest where it is {labels[worst]} "
            f"({number(means[worst])}).{_unlike(found)}"
        )


def _unlike(found: Contents) -> str:
    words = uneven(found, found.charts.singles[0][1])
    return words and f" {words}"


def uneven(found: Contents, totals: BinTotals) -> str:
    """A caution, if the bins' means are not over the same values of the other inputs."""
    answered, every = totals.counts[0], totals.cases.sum(axis=0)
    if found.grouping.is_filtered and "where" in found.summary.attrs:
        parts = answered[answered > 0]
    else:
        parts = answered[answered > 0] / every[answered > 0]
    if not len(parts) or np.ptp(parts) <= 1e-9 * parts.max():
        return ""
    return "These means are over different scenarios, since some have no answer or do not count."


def _wins(found: Contents) -> Iterator[str]:
    for axis, shares in found.wins.items():
        if ranked := sorted(shares, key=shares.__getitem__, reverse=True):
            parts = [f"{option} in {percent(shares[option])}" for option in ranked[:4]]
            parts += [f"one of {len(ranked) - 4:,} others in the rest"] * (len(ranked) > 4)
            yield f"The best {spaced(axis)} is {joined(parts)} of the scenarios with an answer."


def _cases(found: Contents) -> Iterator[str]:
    if not found.has_cases:
        return
    edition, shares = found.edition, found.summary.case_share.values.tolist()
    parts = [
        f"{edition.case_phrase(found.source.model, case)} in {percent(share)}"
        for case, share in enumerate(shares, start=1)
        if share > 0
    ]
    if parts:
        yield f"{edition.cases_opening} {joined(parts)} of the scenarios with an answer."
    if len(parts) < 2 or not found.charts.singles:
        return
    facet, totals = found.charts.singles[found.charts.deciding]
    counts = totals.cases[:-1]
    winners = np.where(counts.any(axis=0), counts.argmax(axis=0) + 1, 0).tolist()
    runs = [
        (case, [i for i, _ in run])
        for case, run in itertools.groupby(enumerate(winners), lambda w: w[1])
        if case
    ]
    opening = f"Which case wins depends most on {found.called(facet.name)}."
    if len({case for case, _ in runs}) > 1 and len(runs) <= 5:
        where = [f"case {case} where it is {_span(facet, run)}" for case, run in runs]
        yield f"{opening} The most common is {joined(where)}."
    else:
        yield opening


def _span(facet: Facet, run: list[int]) -> str:
    if len(run) > 1 and facet.values:
        return facet.span(run[0], run[-1])
    more = f" or {len(run) - 3} others" if len(run) > 3 else ""
    return " or ".join(facet.labels[index] for index in run[:3]) + more


def _notes(found: Contents) -> Iterator[str]:
    for words, count in notes_in(found.source.model, found.summary.attrs).items():
        yield f"In {counted(count, 'scenario')}, {spaced(words)}."
    for words, count in found.flagged.items():
        yield f"In {counted(count, 'scenario')}, the answer has a flag: {words}."


def _gaps(found: Contents) -> Iterator[str]:
    missing, anywhere = found.summary.attrs["left_out_points"], sum(found.uncounted.values())
    if missing:
        points = missing + int(found.summary["count"])
        overlap = sum(reasons_in(found.summary.attrs).values()) > missing
        yield (
            f"There is no answer for {missing:,} of {counted(points, 'scenario')} "
            f"({percent(missing / points)}): {_causes(found.reasons)}."
            f"{' One with several reasons counts under the first.' if overlap else ''}"
        )
    if anywhere > missing:
        yield (
            f"Of all {found.summarised:,} scenarios, whether they count or not, {anywhere:,} have "
            f"no answer: {_causes(found.uncounted)}."
        )
    if found.items_reasons:
        causes = _causes(found.items_reasons, ", where")
        yield f"Among the parts of the totals, there is no answer {causes}."
    if not (missing or anywhere or found.items_reasons):
        yield "Every scenario has an answer."


def _causes(reasons: Mapping[str, int], link: str = ",") -> str:
    return "; ".join(f"in {count:,}{link} {words}" for words, count in reasons.items())


def _method(found: Contents) -> Iterator[str]:
    points = found.points
    if found.summarised < points:
        yield (
            f"The sweep has {points:,} scenarios. These findings come from an evenly spaced "
            f"{found.summarised:,} of them, so its true extremes may lie further out."
        )
    if (charted := math.prod(found.charts.source.shape)) < points:
        yield f"The charts and what drives them come from an evenly spaced {charted:,}."
