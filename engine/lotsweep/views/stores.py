"""What `run` and `info` tell a person about a store."""

from collections.abc import Mapping
from typing import Any

from lotsweep.errors import counted
from lotsweep.limits import readable_size
from lotsweep.model.tally import Tally
from lotsweep.progress import readable_rate, readable_time
from lotsweep.views.counts import show_tally
from lotsweep.views.terminal import Screen

Facts = Mapping[str, Any]


def show_run(screen: Screen, run: Facts) -> None:
    points, store = counted(run["points"], "point"), run["store"]
    if not run["solved_points"]:
        screen.say(f"{store} already holds all {points}: there was nothing to solve.", "bold")
    else:
        rate = readable_rate(run["solved_points"] / max(run["seconds"], 1e-9))
        solved = points
        if run["solved_points"] < run["points"]:
            solved = f"the remaining {run['solved_points']:,} of {points}"
        screen.say(
            f"Solved {solved} into {store} in {readable_time(run['seconds'])} ({rate}).", "bold"
        )
    show_tally(screen, Tally.from_json(run))


def show_info(screen: Screen, info: Facts) -> None:
    screen.say(info["title"] or info["store"], "bold")
    blocks = f"{info['blocks_written']:,} of {counted(info['blocks'], 'block')} written"
    shape = " × ".join(map(str, info["block_shape"])) or "1"
    facts = [
        ("state", f"{'finished' if info['finished'] else 'UNFINISHED'}, {blocks}"),
        ("points", f"{info['points']:,}, in blocks of {shape}"),
        ("size", readable_size(info["bytes"])),
        ("outputs", f"{', '.join(info['outputs'])} ({info['dtype']})"),
        ("base", info["base"]),
        *info["changes_from_base"].items(),
        ("created", f"{info['created']} by lotsweep {info['package_version']}"),
        ("versions", f"format {info['format_version']}, model {info['model_version']}"),
        *((f"run {number}", _run(run)) for number, run in enumerate(info["runs"], start=1)),
    ]
    screen.table((), facts, "ll")
    if info["axes"]:
        screen.say()
        screen.table(("axis", "size", "values"), map(_axis, info["axes"]), "lrl")
    show_tally(screen, Tally.from_json(info))


def _axis(axis: Facts) -> tuple[str, str, str]:
    inputs = [name for name in axis["inputs"] if name != axis["name"]]
    sets = f" (sets {', '.join(inputs)})" if inputs else ""
    return axis["name"], f"{axis['size']:,}", axis["values"] + sets


def _run(run: Facts) -> str:
    ends = [f"{end} {run[end]}" for end in ("finished", "stopped") if end in run]
    end = ends[0] if ends else "under way or killed"
    return f"started {run['started']}, {end} (lotsweep {run['package_version']})"
