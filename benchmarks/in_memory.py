"""Races that solve into memory."""

from collections.abc import Iterator

from benchmarks.grids import assert_agree, five_axes, open_mesh, sweep_of
from benchmarks.harness import Goal, Race
from benchmarks.peer_model import closed_form


def default_outputs(scale: float) -> Iterator[Race]:
    axes = five_axes(1e7 * scale)
    sweep = sweep_of(axes)
    contenders = {"lotsweep": sweep.compute, "NumPy": lambda: closed_form(open_mesh(axes))}
    yield Race(
        f"{sweep.size:,} points in memory, default outputs",
        contenders,
        [Goal("NumPy", least=4)],
        lambda name, answer: assert_agree(sweep.compute(), answer),
        dict.fromkeys(contenders, sweep.size),
    )


RACES = [default_outputs]
