"""Time contenders in turn, check that they agree, and report ratios."""

import gc
import statistics
import threading
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import psutil

# Stands for whichever contender of a race is fastest.
BEST = "the fastest"


@dataclass(frozen=True)
class Goal:
    """`peer`'s time divided by `ours` should be at least `least`, or at most `most`."""

    peer: str
    least: float | None = None
    most: float | None = None
    ours: str = "lotsweep"


@dataclass
class Race:
    work: str
    contenders: Mapping[str, Callable[[], Any]]
    goals: list[Goal]
    # Raises unless the named contender's answer is right.
    check: Callable[[str, Any], None]
    # How many points each contender does, where times are compared per point.
    points: Mapping[str, int] = field(default_factory=dict)
    # Other things measured along the way.
    facts: dict[str, Any] = field(default_factory=dict)
    tidy: Callable[[], None] = lambda: None


def run_race(race: Race, rounds: int) -> dict[str, Any]:
    """One round to warm up, check and weigh, and then the timed rounds, interleaved."""
    memory, times = {}, {name: [] for name in race.contenders}
    for name, contender in race.contenders.items():
        answer, memory[name] = _with_peak_memory(contender)
        race.check(name, answer)
        del answer
        race.tidy()
    for _ in range(rounds):
        for name, contender in race.contenders.items():
            gc.collect()
            start = time.perf_counter()
            answer = contender()
            times[name].append(time.perf_counter() - start)
            del answer
            race.tidy()

    median = {name: statistics.median(seconds) for name, seconds in times.items()}
    cost = {name: seconds / race.points.get(name, 1) for name, seconds in median.items()}
    cost[BEST] = min(cost.values())
    ratios = []
    for goal in race.goals:
        ratio = cost[goal.peer] / cost[goal.ours]
        met = (goal.least or 0) <= ratio <= (goal.most or ratio)
        ratios.append({**vars(goal), "ratio": ratio, "met": met})
    contenders = {
        name: {
            "median_s": median[name],
            "min_s": min(times[name]),
            "max_s": max(times[name]),
            "added_memory_mb": memory[name] / 1e6,
            "points": race.points.get(name),
        }
        for name in times
    }
    return {"work": race.work, "contenders": contenders, "ratios": ratios, "facts": race.facts}


def show(result: Mapping[str, Any]) -> None:
    print(f"\n{result['work']}")
    for name, c in result["contenders"].items():
        each = f"{c['median_s'] / c['points'] * 1e9:>12,.1f} ns a point" if c["points"] else ""
        print(
            f"  {name:<34}{c['median_s']:>9.4f} s ({c['min_s']:.4f} to {c['max_s']:.4f})"
            f"{c['added_memory_mb']:>7,.0f} MB{each}"
        )
    for r in result["ratios"]:
        goal = f"at least {r['least']:.3g}" if r["least"] else r["most"] and f"at most {r['most']}"
        verdict = f"  ({goal}: {'met' if r['met'] else 'MISSED'})" if goal else ""
        print(f"  {r['peer']} / {r['ours']} = {r['ratio']:,.2f}{verdict}")
    for name, value in result["facts"].items():
        print(f"  {name}: {value}", flush=True)


def _with_peak_memory(contender: Callable[[], Any]) -> tuple[Any, int]:
    process, done = psutil.Process(), threading.Event()
    gc.collect()
    samples = [process.memory_info().rss]

    def watch() -> None:
        while not done.wait(0.002):
            samples.append(process.memory_info().rss)

    watcher = threading.Thread(target=watch)
    watcher.start()
    try:
        answer = contender()
    finally:
        done.set()
        watcher.join()
    return answer, max(*samples, process.memory_info().rss) - samples[0]
