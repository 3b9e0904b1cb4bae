"""The race to find where an outcome happens."""

import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import lotsweep as ls
from benchmarks.grids import SPANS
from benchmarks.harness import Goal, Race
from benchmarks.storing import sweep_file, weighed


def discover(scale: float) -> Iterator[Race]:
    with warnings.catch_warnings(action="ignore"):  # of its optional packages
        from ema_workbench.analysis import prim

    ranges = {name: {"low": low, "high": high} for name, (low, high) in list(SPANS.items())[:6]}
    sample = {"sample": "random", "num": max(500, round(1e6 * scale)), "seed": 1, **ranges}
    sweep = ls.Sweep(base="paper", axes={"draw": sample})
    solved = sweep.compute()
    labels = [name for name, label in solved.coords.items() if name != "draw" and label.ndim]
    inputs = pd.DataFrame({name: solved[name].values for name in labels if name != "case"})
    limit = float(np.nanquantile(solved.profit, 0.2))
    is_hit, condition = solved.profit.values < limit, f"profit < {limit!r}"

    def ema() -> Any:
        return prim.Prim(inputs, is_hit, threshold=0.8).find_box().peeling_trajectory

    def best(boxes: Any) -> float:
        return (2 * boxes.coverage * boxes.density / (boxes.coverage + boxes.density)).max()

    ours = best(ls.discover(sweep, condition))

    def check(_: str, boxes: Any) -> None:
        assert ours >= best(boxes) - 0.05

    with tempfile.TemporaryDirectory() as folder:
        _, peak = weighed("discover", sweep_file(Path(folder), 1e9 * scale), "profit < 1e6")

    # EMA Workbench is handed the outcomes. lotsweep solves the model in each of its passes.
    yield Race(
        f"PRIM on a sample of {sweep.size:,} points, {len(ranges)} inputs",
        {"lotsweep": lambda: ls.discover(sweep, condition), "EMA Workbench": ema},
        [Goal("EMA Workbench", least=20)],
        check,
        facts={f"peak memory of the command at {1e9 * scale:.0e} points": f"{peak:.0f} MB"},
    )


RACES = [discover]
