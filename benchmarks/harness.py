"""Time contenders in turn, check that they agree, and report ratios."""

import gc
import os
import statistics
import threading
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import psutil
from dask.system import CPU_COUNT

# Stands for whichever contender of a race is fastest.
BEST = "the fastest"
# As many threads as lotsweep takes by default.
CORES = int(CPU_COUNT)


class Timed(NamedTuple):
    """The answer of a contender that times only part of its work."""

    seconds: float
    value: Any


@dataclass(frozen=True)
class Goal:
    """`ours` should be `least` times as fast as `peer`, or take at `most` times as long."""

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


def cpu_time() -> float:
    """Of every thread, and of the child processes that have ended."""
    used = os.times()
    return time.process_time() + used.children_user + used.children_system


def run_race(race: Race, rounds: int, clock: Callable[[], float]) -> dict[str, Any]:
    """One round to warm up, check and weigh, and then the timed rounds, interleaved.

    With no rounds, the first one's times stand in. That only shows that the race runs.
    """
    memory, times = {}, {name: [] for name in race.contenders}
    for name, contender in race.contenders.items():
        start = clock()
        answer, memory[name] = _with_peak_memory(contender)
        times[name] += [] if rounds else [clock() - start]
        race.check(name, answer)
        del answer
        race.tidy()
    for _ in range(rounds):
        for name, contender in race.contenders.items():
            gc.collect()
            start = clock()
            answer = contender()
            seconds = clock() - start
            times[name].append(answer.seconds if isinstance(answer, Timed) else seconds)
            del answer
            race.tidy()

    median = {name: statistics.median(seconds) for name, seconds in times.items()}
    cost = {name: seconds / race.points.get(name, 1) for name, seconds in median.items()}
    ratios = []
    for goal in race.goals:
        peer = min(cost, key=cost.__getitem__) if goal.peer == BEST else goal.peer
        speedup = cost[peer] / cost[goal.ours]
        met = speedup >= (goal.least or 0) and (not goal.most or 1 / speedup <= goal.most)
        ratios.append({**vars(goal), "peer": peer, "speedup": speedup, "met": met})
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
