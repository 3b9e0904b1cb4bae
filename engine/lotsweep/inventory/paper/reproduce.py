"""`reproduce`: the printed numbers and formulas beside the engine's."""

import math
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from lotsweep.inventory.paper.printed import (
    CASES,
    CITATION,
    NEAREST,
    faults,
    printed_policy,
    table2_parameters,
    table3,
    table4,
)
from lotsweep.inventory.parameters import PARAMETERS, REWORK_RETURNS
from lotsweep.model.model import FACTOR
from lotsweep.sweep.api import evaluate, solve
from lotsweep.sweep.inputs import inputs
from lotsweep.tables.writers.formatting import number, percent
from lotsweep.tables.writers.saving import writing
from lotsweep.views.terminal import Screen

# In percentage points of profit: five units of Table 4's last digit.
TOLERANCE = 0.05
_MARKS = {"agrees": "=", "differs": "≠", "impossible": "!"}
SAMPLE_SIZE, SEED, SPREAD = 100_000, 0, 0.5


def reproduce(output: str | os.PathLike[str] | None = None) -> dict[str, pd.DataFrame]:
    """The paper's results beside ours.

    Parameters
    ----------
    output : str or path, optional
        A folder that gets each table as CSV, and Figures 6 to 9 as PNG.

    Returns
    -------
    dict of pandas.DataFrame
        The comparisons "table3", "table4" and "sample".

    Examples
    --------
    >>> import lotsweep as ls
    >>> list(ls.reproduce())
    ['table3', 'table4', 'sample']
    """
    frames = {
        "table3": compare_table3(),
        "table4": compare_table4(),
        "sample": try_printed_formulas(),
    }
    if output is not None:
        from lotsweep.inventory.paper.figures import draw_figures

        # Not table3.csv, which would replace the printed table if the folder were data/paper.
        for name, frame in frames.items():
            with writing(Path(output, f"{name}_compared.csv")) as file:
                frame.to_csv(file, index=False)
        for place, figure in draw_figures().items():
            with writing(Path(output, f"figure{place}.png")) as file:
                figure.savefig(file, format="png", dpi=150)
    return frames


def compare_table3() -> pd.DataFrame:
    """For each case and source: the policy, its profit, and how far each is from the print."""
    printed, example = table3(), inputs(solve(base="paper"))
    exact = {name: solve(base="paper", rework_return=name) for name in REWORK_RETURNS}
    rows: list[dict[Any, Any]] = []
    for case in CASES:
        F, T = printed_policy(example, case)
        earned = evaluate(base="paper", cycle_years=T, stock_fraction=F)
        fault = next((name for name, found in faults(example, case, F, T).items() if found), "")
        sources = {
            "printed": printed.to_numpy()[case - 1].tolist(),
            "printed formulas": [earned[name].item() for name in printed],
        }
        for accounting, result in exact.items():
            own = result.sel(case=case)
            sources[f"exact, {accounting}"] = [own[f"case_{name}"].item() for name in printed]
        for source, values in sources.items():
            row = {"case": case, "source": source, **dict(zip(printed, values, strict=True))}
            for name, value, reference in zip(printed, values, sources["printed"], strict=True):
                row[f"{name}_difference_percent"] = 100 * (value / reference - 1)
            rows.append(row | {"fault": fault if source == "printed formulas" else ""})
    return pd.DataFrame(rows)


def compare_table4() -> pd.DataFrame:
    """Each printed change in profit beside ours. A dash is read as no change."""
    cells = table4()
    factors: dict[str, Any] = {
        f"{name}{FACTOR}": np.where(cells.parameter == name, 1 + cells.change_percent / 100, 1)
        for name in cells.parameter.unique()
    }
    common: dict[str, Any] = {"base": "paper", "rework_return": NEAREST}
    column = cells["case"].to_numpy() - 1
    changed = solve(**common, **factors).case_profit.values[np.arange(len(cells)), column]
    ours = 100 * (changed / solve(**common).case_profit.values[column] - 1)
    difference = ours - cells.printed_percent.fillna(0).to_numpy()
    verdict = np.select(
        [np.isnan(ours), np.abs(difference) <= TOLERANCE], ["impossible", "agrees"], "differs"
    )
    return cells.assign(ours_percent=ours, difference=difference, verdict=verdict)


def try_printed_formulas() -> pd.DataFrame:
    """How often the printed formulas fail around Table 2, and what they lose when they do not.

    Each case is held against its own exact optimum, under `at_shortage`, from which the
    formulas come. "best" is the most profitable of the possible ones, against the best of all.
    """
    sample = _sample()
    exact = solve(base="paper", **sample)
    given, rows, profits = inputs(exact), [], []
    for case in CASES:
        F, T = printed_policy(given, case)
        reasons = faults(given, case, F, T)
        profit = evaluate(base="paper", cycle_years=T, stock_fraction=F, **sample).profit.values
        profits.append(np.where(np.any(list(reasons.values()), axis=0), np.nan, profit))
        shares = {name: found.mean() for name, found in reasons.items()}
        rows.append(_losses(str(case), exact.case_profit.sel(case=case), profits[-1]) | shares)
    rows.append(_losses("best", exact.profit, np.fmax.reduce(profits)))
    return pd.DataFrame(rows)


def _sample() -> dict[str, Any]:
    """Uniform draws within each parameter's range, less those that have no optimum."""
    random = np.random.default_rng(SEED)
    sample: dict[str, Any] = {}
    for name in table2_parameters():
        value, allowed = float(PARAMETERS[name].defaults["paper"]), PARAMETERS[name].range
        high = min(value * (1 + SPREAD), allowed.high)
        sample[name] = random.uniform(value * (1 - SPREAD), high, SAMPLE_SIZE)
    cases = solve(base="paper", outputs=["best_case"], **sample).best_case
    return {name: values[cases.values > 0] for name, values in sample.items()}


def _losses(case: str, best: xr.DataArray, earned: Any) -> dict[str, Any]:
    loss = pd.Series(best.values - earned)
    return {
        "case": case,
        "scenarios": len(loss),
        "impossible": loss.isna().mean(),
        "median_loss": loss.median(),
        "mean_loss": loss.mean(),
        "worst_loss": loss.max(),
        "median_loss_percent": (100 * loss / np.abs(best.values)).median(),
    }


def show_reproduction(screen: Screen, frames: Mapping[str, pd.DataFrame]) -> None:
    screen.say(f"{CITATION}, beside the exact optimum.")
    _show_table3(screen, frames["table3"])
    _show_table4(screen, frames["table4"])
    _show_sample(screen, frames["sample"])


def _show_table3(screen: Screen, frame: pd.DataFrame) -> None:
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


def _show_table4(screen: Screen, frame: pd.DataFrame) -> None:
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


def _show_sample(screen: Screen, frame: pd.DataFrame) -> None:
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
