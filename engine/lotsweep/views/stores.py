"""What `run`, `verify` and `info` tell a person about a store."""

import re
from collections.abc import Mapping
from typing import Any

from lotsweep.errors import counted
from lotsweep.escaping import shell_word
from lotsweep.execution.progress import readable_rate, readable_time
from lotsweep.limits import readable_size
from lotsweep.scenarios.scenarios import Scenarios
from lotsweep.sweep.inspection import origin_of
from lotsweep.views.terminal import Screen

Facts = Mapping[str, Any]

_MOST_FAULTS = 50


def show_run(screen: Screen, run: Facts) -> None:
    points, store = counted(run["points"], "point"), run["store"]
    if not run["solved_points"]:
        screen.say(f"{store} already holds all {points}: there was nothing to solve.", "bold")
        screen.say(f"To check its chunks: lotsweep verify {shell_word(store)}")
    else:
        rate = readable_rate(run["solved_points"] / max(run["seconds"], 1e-9))
        solved = points
        if run["solved_points"] < run["points"]:
            solved = f"the remaining {run['solved_points']:,} of {points}"
        screen.say(
            f"Solved {solved} into {store} in {readable_time(run['seconds'])} ({rate}).", "bold"
        )


def show_plan(screen: Screen, plan: Facts) -> None:
    free = f", of {readable_size(plan['free_bytes'])} free" if plan["free_bytes"] else ""
    threads = counted(plan["threads"], "thread")
    facts = [
        ("points", f"{plan['points']:,}"),
        ("blocks", f"{plan['blocks']:,} of {_shape(plan)}, with {plan['blocks_left']:,} to solve"),
        ("size", f"about {readable_size(plan['bytes'])}{free}"),
        ("time", f"about {readable_time(plan['seconds'])} on {threads}, if the disk keeps up"),
    ]
    screen.say(f"A dry run: nothing is written to {plan['store']}.", "bold")
    screen.table((), facts, "ll")
    if plan["refusal"]:
        screen.say(f"The run would be refused: {plan['refusal']}", "yellow")


def show_verdict(screen: Screen, verdict: Facts) -> None:
    faults = [
        *((f"input {name}", fault) for name, fault in verdict["damaged_inputs"].items()),
        *(("metadata", f"{key} is missing or altered") for key in verdict["damaged_metadata"]),
        *((f"block {number}", fault) for number, fault in verdict["damaged_blocks"].items()),
    ]
    if faults:
        screen.table(("damaged", "cause"), faults[:_MOST_FAULTS], "ll")
    if len(faults) > _MOST_FAULTS:
        screen.say(f"…and {len(faults) - _MOST_FAULTS:,} more. --format json lists them all.")
    store, blocks = verdict["store"], counted(verdict["blocks"], "block")
    damaged, unwritten = len(verdict["damaged_blocks"]), verdict["unwritten_blocks"]
    if verdict["repaired"]:
        screen.say(f"Repaired {store}: solved {damaged + unwritten:,} of {blocks} again.", "bold")
    elif verdict["sound"]:
        screen.say(f"{store} is sound: {blocks} checked.", "bold")
    else:
        state = "damaged" if faults else "unfinished"
        screen.say(
            f"{store} is {state}: of {blocks}, {damaged:,} damaged and {unwritten:,} unwritten.",
            "bold",
        )
        if verdict["damaged_inputs"]:
            screen.say(f"To mend its inputs: lotsweep run SWEEP {shell_word(store)}")
        if damaged or not verdict["damaged_inputs"]:
            screen.say(f"To mend its results: lotsweep verify {shell_word(store)} --repair")


def _shape(facts: Facts) -> str:
    return " × ".join(map(str, facts["block_shape"])) or "1"


def show_info(screen: Screen, info: Facts, scenarios: Scenarios) -> None:
    screen.say(info["title"] or info["store"], "bold")
    created = re.sub(r"[.][0-9]+", "", info["created"])
    blocks = f"{info['blocks_written']:,} of {counted(info['blocks'], 'block')} written"
    facts = [
        ("state", f"{'finished' if info['finished'] else 'UNFINISHED'}, {blocks}"),
        ("points", f"{info['points']:,}, in blocks of {_shape(info)}"),
        ("size", readable_size(info["bytes"])),
        ("outputs", f"{', '.join(info['outputs'])} ({info['dtype']})"),
        origin_of(scenarios),
        *info["changes_from_base"].items(),
        *scenarios.edits.describe(),
        ("created", f"{created} by lotsweep {info['package_version']}"),
        ("versions", f"format {info['format_version']}, model {info['model_version']}"),
        *((f"run {number}", _run(run)) for number, run in enumerate(info["runs"], start=1)),
    ]
    screen.table((), facts, "ll")
    screen.section(("axis", "size", "values"), map(_axis, info["axes"]), "lrl")
    rows = (_range(name, own) for name, own in info["ranges"].items())
    screen.section(("output", "lowest", "highest", "points with a value"), rows, "lrrr")


def _range(name: str, own: Facts) -> tuple[str, ...]:
    ends = ("" if own[end] is None else f"{float(own[end]):,.7g}" for end in ("low", "high"))
    return name, *ends, f"{own['count']:,}"


def _axis(axis: Facts) -> tuple[str, str, str]:
    inputs = [name for name in axis["inputs"] if name != axis["name"]]
    sets = f" (sets {', '.join(inputs)})" if inputs else ""
    return axis["name"], f"{axis['size']:,}", axis["values"] + sets


def _run(run: Facts) -> str:
    ends = [f"{end} {run[end]}" for end in ("finished", "stopped") if end in run]
    end = ends[0] if ends else "under way or killed"
    return f"started {run['started']}, {end} (lotsweep {run['package_version']})"
