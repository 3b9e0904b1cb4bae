"""Races that reduce many points to a few numbers."""

import functools
import math
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

import lotsweep as ls
from benchmarks.grids import SPANS, Axes, five_axes, open_mesh, sweep_of
from benchmarks.harness import Goal, Race
from benchmarks.peer_model import closed_form
from benchmarks.storing import sweep_file, weighed
from lotsweep.scenarios.blocks import Blocks

# The size at which NumPy does best here: its temporaries stay in the cache.
NUMPY_BLOCK = 2**15


def numpy_means(axes: Axes, block: int = NUMPY_BLOCK) -> Any:
    """The mean profit by the first axis, in blocks."""
    shape = tuple(map(len, axes.values()))
    blocks, sums = Blocks.slabs(shape, block), np.zeros(shape[0])
    for region in map(blocks.region, range(blocks.count)):
        part = {name: values[at] for (name, values), at in zip(axes.items(), region, strict=True)}
        profit = closed_form(open_mesh(part), profit_only=True)["profit"]
        sums[region[0]] += profit.reshape(len(profit), -1).sum(axis=1)
    return sums / math.prod(shape[1:])


def mean_profit(scale: float) -> Iterator[Race]:
    axes = five_axes(1e9 * scale)
    first, sweep = next(iter(axes)), sweep_of(axes)
    # NumPy gets the first value of the first axis, and is compared per point.
    part = axes | {first: axes[first][:1]}
    expected, share = numpy_means(part), sweep.size // len(axes[first])
    facts = {}
    with tempfile.TemporaryDirectory() as folder:
        for points in (1e6 * scale, 1e9 * scale):
            _, peak = weighed("summarize", sweep_file(Path(folder), points), "--by", first)
            facts[f"peak memory of the command at {points:.0e} points"] = f"{peak:.0f} MB"
    yield Race(
        f"Mean profit by one axis, {sweep.size:,} points",
        {
            "lotsweep": lambda: ls.summarize(sweep, by=first)["mean"].values,
            "NumPy in blocks": lambda: numpy_means(part),
            "NumPy, broadcast whole": lambda: numpy_means(part, share),
        },
        [Goal("NumPy in blocks", least=20), Goal("NumPy, broadcast whole", least=10)],
        lambda _, means: np.testing.assert_allclose(means[:1], expected, rtol=1e-9),
        {"lotsweep": sweep.size, "NumPy in blocks": share, "NumPy, broadcast whole": share},
        facts,
    )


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

    def check(name: str, found: Any) -> None:
        assert found["count"].sum() == sweeps[name].size

    yield Race(
        "Mean profit by one axis, by size",
        {name: functools.partial(ls.summarize, sweep, by="h") for name, sweep in sweeps.items()},
        [],
        check,
        {name: sweep.size for name, sweep in sweeps.items()},
    )


RACES = [mean_profit, two_workers, growth, sobol]
