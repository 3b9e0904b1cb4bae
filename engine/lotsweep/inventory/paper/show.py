"""The comparison with the paper, for a terminal."""

import math
from collections.abc import Mapping
from typing import Any

import pandas as pd

from lotsweep.inventory.paper.printed import CITATION, NEAREST
from lotsweep.inventory.paper.reproduce import SEED, SPREAD, TOLERANCE
from lotsweep.tables.writers.formatting import number, percent
from lotsweep.views.terminal import Screen

_MARKS = {"agrees": "=", "differs": "≠", "impossible": "!"}


def show_reproduction(screen: Screen, frames: Mapping[str, pd.DataFrame]) -> None:
    screen.say(f"{CITATION}, beside the exact optimum.")
    _table3(screen, frames["table3"])
    _table4(screen, frames["table4"])
    _sample(screen, frames["sample"])


def _table3(screen: Screen, frame: pd.DataFrame) -> None:
    screen.heading("Table 3: the best policy in each case")
    rows, records = [], frame.to_dict("records")
    for row in records:
        difference = (
            f"{row['profit_difference_percent']:+.3f}%" if row["source"] != "printed" else ""
        )
        policy = (
            f"{row['stock_fraction']:.3f}",
            f"{row['cycle_years']:.4f}",
            f"{row['order_quantity']:,.0f}",
        )
        source = row["source"] + (" *" if row["fault"] else "")
        rows.append((str(row["case"]), source, *policy, number(row["profit"]), difference))
    screen.table(("case", "source", "F", "T", "Q", "profit", "vs printed"), rows, "llrrrrr")
    if faults := sorted({row["fault"].replace("_", " ") for row in records} - {""}):
        screen.say(f"* Impossible: {', '.join(faults)}. Its Q and profit are under at_shortage.")


def _table4(screen: Screen, frame: pd.DataFrame) -> None:
    def cell(row: Mapping[Any, Any]) -> str:
        value = row["printed_percent"]
        printed = "—" if math.isnan(value) else f"{value:.3f}".removesuffix("0")
        ours = "" if math.isnan(row["ours_percent"]) else f"{row['ours_percent']:.2f}"
        return f"{printed} {_MARKS[row['verdict']]} {ours:>6}"

    screen.heading(f"Table 4: change in profit in %, printed and ours ({NEAREST})")
    rows = [
        (str(name), f"{change:+}%", *map(cell, cells.to_dict("records")))
        for (name, change), cells in frame.groupby(["parameter", "change_percent"], sort=False)
    ]
    screen.table(("parameter", "change", "case 1", "case 2", "case 3"), rows, "lrrrr")
    counts = frame.verdict.value_counts()
    screen.say(
        f"Of {len(frame)} cells, {counts.get('agrees', 0)} agree within {TOLERANCE} percentage "
        f"points (=), {counts.get('differs', 0)} differ (≠) and {counts.get('impossible', 0)} "
        "have impossible inputs (!). A dash is read as 0."
    )


def _sample(screen: Screen, frame: pd.DataFrame) -> None:
    screen.heading(
        f"The printed formulas on {frame.scenarios[0]:,} scenarios within ±{SPREAD:.0%} of "
        f"Table 2 (seed {SEED})"
    )
    rows = [
        (
            row["case"],
            percent(row["impossible"]),
            f"{number(row['median_loss'], 3)} ({row['median_loss_percent']:.2f}%)",
            number(row["mean_loss"], 3),
            number(row["worst_loss"], 3),
        )
        for row in frame.to_dict("records")
    ]
    screen.table(("case", "impossible", "median loss", "mean loss", "worst loss"), rows, "lrrrr")
    screen.say(
        "Losses are in money a year, where the policy is possible. "
        '"best" takes the most profitable case that is possible.'
    )
