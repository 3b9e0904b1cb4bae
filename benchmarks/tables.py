"""Results as Markdown, in the form that results.md shows them."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any


def table(heading: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [f"| {' | '.join(map(str, row))} |" for row in (heading, *rows)]
    return "\n".join([lines[0], "|" + "---|" * len(heading), *lines[1:]])


def markdown(report: Mapping[str, Any]) -> str:
    ratios, others = [], []
    for race in report["races"]:
        work, timed = race["work"], race["contenders"]
        for number, each in enumerate(race["ratios"]):
            ours, peer = (_named(each[side], timed) for side in ("ours", "peer"))
            ratios.append(["the same" if number else work, ours, peer, ratio_text(each)])
        compared = {each[side] for each in race["ratios"] for side in ("ours", "peer")}
        facts = {name: _time(c) for name, c in timed.items() if name not in compared}
        for number, fact in enumerate((facts | race["facts"]).items()):
            others.append(["the same" if number else work, *fact])
    machine = ", ".join(f"{name} {value}" for name, value in report["hardware"].items())
    clock = " Times are CPU times, summed over threads." if report["cpu_time"] else ""
    parts = [f"Measured with: {machine}. Rounds: {report['rounds']}.{clock}"]
    if ratios:
        parts.append(table(["work", "lotsweep", "peer or limit", "ratio"], ratios))
    if others:
        parts.append(table(["work", "measure", "figure"], others))
    return "\n\n".join(parts)


def ratio_text(ratio: Mapping[str, Any]) -> str:
    speedup = ratio["speedup"]
    if ratio["most"] or speedup < 1:
        return f"{_figure(1 / speedup)}× as long"
    return f"{_figure(speedup)}× as fast"


def _named(name: str, timed: Mapping[str, Any]) -> str:
    return _time(timed[name]) if name == "lotsweep" else f"{name}: {_time(timed[name])}"


def _time(contender: Mapping[str, Any]) -> str:
    factor, unit = (1e9 / contender["points"], "ns") if contender["points"] else (1, "s")
    median, low, high = (_figure(contender[key] * factor) for key in ("median_s", "min_s", "max_s"))
    return f"{median} {unit} ({low}–{high})"


def _figure(value: float) -> str:
    return f"{value:,.0f}" if value >= 99.5 else f"{value:#.3g}"
