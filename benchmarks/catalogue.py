"""A catalogue from CSV to Parquet, beside only reading that CSV with pandas."""

import contextlib
import io
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.harness import Goal, Race
from benchmarks.peer_model import closed_form
from lotsweep.cli.main import lotsweep

LEAN = "lotsweep, best policy only"


def write_catalogue(path: Path, items: int) -> None:
    random = np.random.default_rng(0)
    cost = random.uniform(5, 80, items).round(2)
    columns = {
        "SKU": [f"A{number:07}" for number in range(items)],
        "Demand": random.integers(100, 90_000, items),
        "Order cost": random.integers(50, 400, items),
        "Holding cost": (cost * 0.2).round(2),
        "Unit cost": cost,
        "Price": (cost * random.uniform(1.3, 2.5, items)).round(2),
        "Defect fraction": random.uniform(0, 0.08, items).round(3),
        "First credit days": random.choice([15, 30, 45], items),
    }
    pd.DataFrame(columns).to_csv(path, index=False)


def catalogue(scale: float) -> Iterator[Race]:
    large, small = round(1e6 * scale), round(1e5 * scale)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for items in (large, small):
            write_catalogue(folder / f"{items}.csv", items)

        def solve(items: int, *more: str) -> Path:
            files = ["--table", folder / f"{items}.csv", "--output", folder / "out.parquet"]
            with contextlib.redirect_stdout(io.StringIO()):
                lotsweep(
                    ["solve", "--base", "paper", *map(str, files), *more], standalone_mode=False
                )
            return folder / "out.parquet"

        def check(contender: str, answer: Path) -> None:
            if contender != "pandas.read_csv":
                rows = pd.read_parquet(answer)
                inputs = rows[["Demand", "Order cost", "Holding cost", "Unit cost", "Price"]]
                varied = dict(zip(["D", "O", "h", "C_u", "P"], inputs.to_numpy().T, strict=True))
                varied |= {
                    "beta": rows["Defect fraction"].values,
                    "M": rows["First credit days"].values,
                }
                expected = closed_form(varied, profit_only=True)["profit"]
                np.testing.assert_allclose(rows.profit, expected, rtol=1e-9, atol=1e-6)

        yield Race(
            f"{large:,} items from CSV to Parquet",
            {
                "lotsweep": lambda: solve(large),
                "lotsweep on a tenth": lambda: solve(small),
                LEAN: lambda: solve(
                    large, "--outputs", "profit,cycle_years,stock_fraction,order_quantity"
                ),
                "pandas.read_csv": lambda: pd.read_csv(folder / f"{large}.csv"),
            },
            [
                Goal("pandas.read_csv", most=3),
                Goal("pandas.read_csv", ours=LEAN),
                Goal("lotsweep on a tenth", most=1.25),
            ],
            check,
            {
                "lotsweep": large,
                "lotsweep on a tenth": small,
                LEAN: large,
                "pandas.read_csv": large,
            },
            tidy=lambda: (folder / "out.parquet").unlink(missing_ok=True),
        )


RACES = [catalogue]
