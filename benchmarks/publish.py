"""From the last full run to `results.md`, and to the manual's table and chart."""

import json
import re
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from benchmarks.tables import markdown, table

HERE = Path(__file__).parent
PAGE = HERE.parent / "docs/performance.md"
# What a row says, the peer that it names, and a pattern for "race / ours / peer".
HEADLINES = [
    ("The mean of 10⁹ scenarios", "NumPy in blocks", r"Mean profit.* / NumPy in blocks"),
    ("Every output of 10⁷, in memory", "JAX", r"In memory, default.* / JAX"),
    ("Profit alone of 10⁷, in memory", "JAX", r"In memory, profit.* / JAX"),
    ("A model file with two decisions", "Newton's method in JAX", r"Two dec.* / textbook JAX.*"),
    ("The same model file", "JAX, tuned by hand", r"Two dec.* / tuned JAX, \d steps"),
    ("A model file with an integer and a limit", "scipy.optimize", r"100,000 scen.* / scipy.*"),
    ("Sobol indices of 10 inputs", "SALib", r"Sobol.* / SALib"),
    ("A Pareto front of 2·10⁷", "moocore, on solved points", r"Questions.* / moocore.*"),
    ("A histogram of 2·10⁷", "boost-histogram, on solved points", r"Questions.* / boost.*"),
    ("Writing a store", "NumPy, dask and to_zarr", r"To zarr.*"),
    ("A slice of a store", "DuckDB on Parquet", r"A slice along.* / DuckDB"),
    ("The mean of a store", "DuckDB on Parquet", r"The mean by one.* / DuckDB"),
]


def speedups(report: dict[str, Any], pattern: str) -> list[float]:
    return sorted(
        each["speedup"]
        for race in report["races"]
        for each in race["ratios"]
        if re.fullmatch(pattern, f"{race['work']} / {each['ours']} / {each['peer']}")
    )


def rounded(value: float) -> str:
    return f"{float(f'{value:.2g}'):,g}"


def chart(found: list[list[float]]) -> Figure:
    figure = Figure(figsize=(8, 5.6), layout="constrained")
    ax = figure.add_subplot(xscale="log", xlabel="times as fast as the peer; a dot for each input")
    for row, ratios in enumerate(found):
        ax.plot(ratios, [row] * len(ratios), "o-", color="#0072B2", markersize=5)
    ax.set_yticks(range(len(found)), [f"{work}\nagainst {peer}" for work, peer, _ in HEADLINES])
    ax.tick_params(axis="y", labelsize=8)
    ax.xaxis.set_major_formatter(lambda value, _: rounded(value))
    ax.axvline(1, color="0.3", linewidth=1)
    ax.invert_yaxis()
    ax.grid(color="0.9")
    return figure


def main() -> None:
    report = json.loads((HERE / "results.json").read_text())
    method = "[Performance](../docs/performance.md#method) has the method."
    (HERE / "results.md").write_text(f"# Every race\n\n{method}\n\n{markdown(report)}\n", "utf-8")
    found = [speedups(report, pattern) for *_, pattern in HEADLINES]
    rows = [
        (work, peer, " to ".join(dict.fromkeys(map(rounded, (own[0], own[-1])))))
        for (work, peer, _), own in zip(HEADLINES, found, strict=True)
    ]
    new = table(["work", "peer", "times as fast"], rows) + "\n"
    page = re.sub(r"(\|.*\n)+", new, PAGE.read_text("utf-8"), count=1)
    PAGE.write_text(page, "utf-8")
    chart(found).savefig(PAGE.parent / "images/speed.png", dpi=110)


if __name__ == "__main__":
    main()
