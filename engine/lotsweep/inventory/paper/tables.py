"""The printed tables, read from the project's one copy of each."""

from pathlib import Path

import pandas as pd

from lotsweep.inventory.outputs import CASES
from lotsweep.inventory.parameters import SYMBOLS

CITATION = "Ahmed, Moazzam, Sarkar and Rehman, Engineering 7(2), 2021"
_MISPRINTS = {"H": "h", "c_i": "c_t", "c_im": "c_lm"}


def printed(number: int) -> pd.DataFrame:
    """A table as text, exactly as printed."""
    here = Path(__file__).parent
    # A wheel carries the tables inside the package; a checkout has them at its top.
    folder = here / "data" if (here / "data").is_dir() else here.parents[3] / "data" / "paper"
    return pd.read_csv(folder / f"table{number}.csv", dtype=str, keep_default_na=False)


def table2_parameters() -> list[str]:
    return [SYMBOLS[symbol] for symbol in printed(2)["Notation"]]


def table3() -> pd.DataFrame:
    """Each case's printed optimum. The F that is printed as 0.68% is 0.68."""
    numbers = printed(3).iloc[:, 1:].replace("[% ]", "", regex=True).astype(float)
    numbers.columns = pd.Index(["stock_fraction", "cycle_years", "order_quantity", "profit"])
    return numbers.set_axis(pd.Index(CASES, name="case"))


def table4() -> pd.DataFrame:
    """A row for each cell, in per cent. A dash, which says "no effect", is NaN."""
    cells = []
    for symbol, change, *row in printed(4).itertuples(index=False):
        name = SYMBOLS[_MISPRINTS.get(symbol, symbol)]
        for case, cell in zip(CASES, row, strict=True):
            cells.append((name, int(change), case, float(cell.replace("—", "nan"))))
    return pd.DataFrame(cells, columns=["parameter", "change_percent", "case", "printed_percent"])
