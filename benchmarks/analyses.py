"""Races that reduce many points to a few numbers."""

import functools
import math
import tempfile
import timeit
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np

import lotsweep as ls
from benchmarks.grids import SPANS, Axes, five_axes, grids, open_mesh, sweep_of
from benchmarks.harness import CORES, Goal, Race
from benchmarks.peer_model import closed_form
from benchmarks.storing import sweep_file, weighed
from lotsweep.scenarios.blocks import Blocks

# NumPy gets the fastest of these: its temporaries should stay in the cache.
NUMPY_BLOCKS = (2**13, 2**14, 2**15, 2**16, 2**17, 2**18)
# NumPy gets a part of each grid, and is compared per point.
NUMPY_POINTS = 1.6e7


def numpy_means(axes: Axes, block: int, threads: int = 1) -> Any:
    """The mean profit by the first axis, in blocks."""
    shape = tuple(map(len, axes.values()))
    blocks = Blocks.contiguous(shape, block)

    def add_up(first: int) -> Any:
        sums = np.zeros(shape[0])
        for region in map(blocks.region, range(first, blocks.count, threads)):
            part = {name: axes[name][at] for name, at in zip(axes, region, strict=True)}
            profit = closed_form(open_mesh(part), profit_only=True, with_case=False)["profit"]
            sums[region[0]] += profit.reshape(len(profit), -1).sum(axis=1)
        return sums

    with ThreadPoolExecutor(threads) as pool:
        return sum(pool.map(add_up, range(threads))) / math.prod(shape[1:])


def part_of(axes: Axes, points: float) -> Axes:
    """A grid's first points. Its last axes stay whole, so NumPy's blocks keep their shape."""
    part = dict(axes)
    for name, values in axes.items():
        share = points / math.prod(map(len, part.values()))
        part[name] = values[: max(1, round(len(values) * share))]
        if len(values) * share >= 1:
            break
    return part


def tuned_numpy(axes: Axes, points: float, threads: int) -> Any:
    trial = part_of(axes, points / 8)

    def seconds(block: int) -> float:
        return min(timeit.repeat(lambda: numpy_means(trial, block, threads), number=1, repeat=2))

    return functools.partial(numpy_means, axes, min(NUMPY_BLOCKS, key=seconds), threads)


def mean_race(label: str, axes: Axes, scale: float) -> Race:
    first, sweep, part = next(iter(axes)), sweep_of(axes), part_of(axes, NUMPY_POINTS * scale)
    points = sweep_of(part).size
    peers = {
        "NumPy in blocks": tuned_numpy(part, points, 1),
        "NumPy in blocks, on every core": tuned_numpy(part, points, CORES),
        "NumPy, broadcast whole": lambda: numpy_means(part, points),
    }
    # The peers do only a part, so lotsweep is held to NumPy on the whole of the first group.
    expected = {"lotsweep": numpy_means(axes | {first: axes[first][:1]}, 2**15)}
    expected |= dict.fromkeys(peers, ls.summarize(sweep_of(part), by=first)["mean"].values)

    def check(name: str, means: Any) -> None:
        np.testing.assert_allclose(means[: len(expected[name])], expected[name], rtol=1e-9)

    return Race(
        f"Mean profit by one axis: {label}",
        {"lotsweep": lambda: ls.summarize(sweep, by=first)["mean"].values, **peers},
        [Goal(name, least) for name, least in zip(peers, (20, None, 10), strict=True)],
        check,
        {"lotsweep": sweep.size, **dict.fromkeys(peers, points)},
    )


def mean_profit(scale: float) -> Iterator[Race]:
    for label, axes in grids(1e9 * scale).items():
        yield mean_race(label, axes, scale)


def weighted_race(label: str, axes: Axes) -> Race:
    first, sweep = next(iter(axes)), sweep_of(axes)
    options: dict[str, Any] = {"where": "profit > 4e5 and beta < 0.08", "weights": "D * h"}
    contenders = {
        "filtered and weighted": lambda: ls.summarize(sweep, by=first, **options)["mean"].values,
        "plain": lambda: ls.summarize(sweep, by=first)["mean"].values,
    }
    last = open_mesh(axes | {first: axes[first][-1:]})
    profit = closed_form(last, profit_only=True, with_case=False)["profit"]
    weights = last["D"] * last["h"] * ((profit > 4e5) & (last["beta"] < 0.08))
    means = (np.average(profit, weights=weights), profit.mean())
    expected = dict(zip(contenders, means, strict=True))
    return Race(
        f"A filtered, weighted mean against the plain one: {label}",
        contenders,
        [Goal("plain", most=1.5, ours="filtered and weighted")],
        lambda name, found: np.testing.assert_allclose(found[-1], expected[name], rtol=1e-9),
        dict.fromkeys(contenders, sweep.size),
    )


def weighted_mean(scale: float) -> Iterator[Race]:
    for label, axes in list(grids(1e8 * scale).items())[:2]:
        yield weighted_race(label, axes)


def two_workers(scale: float) -> Iterator[Race]:
    sweep = sweep_of(five_axes(2e8 * scale))
    expected = ls.summarize(sweep, by="h")
    contenders = {
        "two workers": lambda: ls.summarize(sweep, by="h", workers=2),
        "one worker": lambda: ls.summarize(sweep, by="h", workers=1),
    }
    yield Race(
        f"Mean profit by one axis, {sweep.size:,} points",
        contenders,
        [Goal("one worker", least=1.8, ours="two workers")],
        lambda _, found: np.testing.assert_array_equal(found["mean"], expected["mean"]),
        dict.fromkeys(contenders, sweep.size),
    )


def sobol(scale: float) -> Iterator[Race]:
    from SALib.analyze import sobol as analyze
    from SALib.sample import sobol as sample

    ranges, n = dict(list(SPANS.items())[:10]), 2 ** max(9, round(16 + math.log2(scale)))
    problem = {"num_vars": len(ranges), "names": list(ranges), "bounds": list(ranges.values())}

    def salib() -> Any:
        points = sample.sample(problem, n, calc_second_order=False, seed=1)
        profit = closed_form(dict(zip(ranges, points.T.copy(), strict=True)), profit_only=True)[
            "profit"
        ]
        return analyze.analyze(problem, profit, calc_second_order=False, seed=1)["ST"]

    ours = ls.sobol(ranges, base="paper", n=n, confidence=0.999)

    def check(_: str, total: Any) -> None:
        assert ((ours.total_low <= total) & (total <= ours.total_high)).all()

    yield Race(
        f"Sobol indices with confidence bounds, {len(ranges)} inputs, n = {n:,}",
        {"lotsweep": lambda: ls.sobol(ranges, base="paper", n=n).total.values, "SALib": salib},
        [Goal("SALib", least=20)],
        check,
    )


def growth(scale: float) -> Iterator[Race]:
    sweeps = {
        f"{n * scale:.0e} points": sweep_of(five_axes(n * scale)) for n in (1e6, 1e7, 1e8, 1e9)
    }

    facts = {}
    with tempfile.TemporaryDirectory() as folder:
        for points in (1e6 * scale, 1e9 * scale):
            _, peak = weighed("summarize", sweep_file(Path(folder), points), "--by", "h")
            facts[f"peak memory of the command at {points:.0e} points"] = f"{peak:.0f} MB"

    def check(name: str, found: Any) -> None:
        assert found["count"].sum() == sweeps[name].size

    yield Race(
        "Mean profit by one axis, by size",
        {name: functools.partial(ls.summarize, sweep, by="h") for name, sweep in sweeps.items()},
        [],
        check,
        {name: sweep.size for name, sweep in sweeps.items()},
        facts,
    )


RACES = [mean_profit, weighted_mean, two_workers, growth, sobol]
