import argparse
import json
import os
import platform
import sys
import time
from importlib.metadata import version
from pathlib import Path
from typing import Any

import psutil
from llvmlite import binding

from benchmarks import (
    analyses,
    catalogue,
    discovery,
    distributions,
    in_memory,
    model_files,
    objective,
    own_model,
    page,
    querying,
    small,
    starting,
    storing,
)
from benchmarks.harness import CORES, cpu_time, run_race
from benchmarks.tables import markdown, ratio_text

RACES = {
    race.__name__: race
    for module in (
        in_memory,
        analyses,
        distributions,
        discovery,
        own_model,
        model_files,
        objective,
        storing,
        querying,
        catalogue,
        page,
        small,
        starting,
    )
    for race in module.RACES
}


def hardware() -> dict[str, Any]:
    features = binding.get_host_cpu_features()
    return {
        "cpu": binding.get_host_cpu_name(),
        "vectors": next((f for f in ("avx512f", "avx2", "neon") if features.get(f)), "other"),
        "cores": CORES,
        "memory_gb": round(psutil.virtual_memory().total / 2**30),
        "python": platform.python_version(),
        **{
            name: version(name)
            for name in (
                "numpy",
                "numba",
                "dask",
                "zarr",
                "xarray",
                "pandas",
                "scipy",
                "jax",
                "casadi",
            )
        },
    }


def show_progress(race: dict[str, Any]) -> None:
    """On stderr, so that the output is only the tables."""
    print(race["work"], file=sys.stderr)
    for each in race["ratios"]:
        verdict = "" if each["met"] else f"  MISSES {each['least'] or each['most']}"
        print(f"  {each['ours']} / {each['peer']}: {ratio_text(each)}{verdict}", file=sys.stderr)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks")
    parser.add_argument("races", nargs="*", help=f"any of: {', '.join(RACES)} (default: all)")
    parser.add_argument("--scale", type=float, default=1, help="multiplies every size")
    parser.add_argument("--rounds", type=int, default=5, help="timed runs of each contender")
    parser.add_argument("--cpu-time", action="store_true", help="steadier on a busy machine")
    parser.add_argument("--json", type=Path, default=Path(__file__).with_name("results.json"))
    arguments = parser.parse_args()
    if unknown := set(arguments.races) - RACES.keys():
        parser.error(f"no race is called {', '.join(unknown)}")

    os.environ["LOTSWEEP_PROGRESS"] = "0"
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed package has its bytecode
    report: dict[str, Any] = {"hardware": hardware(), "races": []}
    report |= {"scale": arguments.scale, "rounds": arguments.rounds, "cpu_time": arguments.cpu_time}
    clock = cpu_time if arguments.cpu_time else time.perf_counter
    for name in arguments.races or RACES:
        for race in RACES[name](arguments.scale):
            report["races"].append(run_race(race, arguments.rounds, clock))
            show_progress(report["races"][-1])
            arguments.json.write_text(json.dumps(report, indent=1))  # a later race may fail
    print(markdown(report))


if __name__ == "__main__":
    main()
