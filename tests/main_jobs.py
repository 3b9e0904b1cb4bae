"""The main jobs, as a user's commands, for a system that has lotsweep and nothing else.

`python main_jobs.py FOLDER` does them there. With the folder of another system's run as a second
argument, it also asks that the two have the same bits.
"""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import xarray as xr

import lotsweep as ls

SWEEP = """base = "paper"
outputs = ["profit", "order_quantity"]
[axes]
h = { start = 2, stop = 8, num = 600 }
D = { start = 1e4, stop = 9e4, num = 200 }
COM1 = { labels = ["près", "loin"], M = [10, 30] }
"""


def command(*words):
    done = subprocess.run([sys.executable, "-m", "lotsweep", *words], capture_output=True)
    assert done.returncode == 0, done.stderr.decode()
    return done.stdout.decode()


def main(folder, other=None):
    folder.mkdir(parents=True)
    os.chdir(folder)
    Path("s.toml").write_text(SWEEP, encoding="utf-8")
    Path("h=5x1").touch()  # which h=5*1 would match as a wildcard
    assert "1,203,187" in command("solve", "--base", "paper", "h=5*1")

    store = ("\\\\?\\" if os.name == "nt" else "") + str(Path("s.zarr").absolute())
    command("run", "s.toml", store)
    # Windows drops this last byte from a file that is opened as text.
    assert Path("s.zarr/COM1_/c/0").read_bytes().endswith(b"\x1a")
    assert (verdict := ls.verify(store)), verdict
    solved = ls.open_sweep(shutil.make_archive("s", "zip", "s.zarr")).load()
    assert abs(ls.summarize(store)["mean"] / solved.profit.mean() - 1) < 1e-12

    Path("items.csv").write_text("SKU,Annual demand,Order cost,Holding cost\né,1200,50,3", "utf-8")
    command("solve", "items.csv", "--output", "orders.xlsx")
    assert abs(pd.read_excel("orders.xlsx").order_quantity.item() - 200) < 1e-9
    ls.solve(model="goyal-1985", D=[500, 1000, 2000]).to_netcdf("library.nc")
    ls.report(solved.isel(demand=slice(9)), "report.html")
    assert "depends most on" in Path("report.html").read_text(encoding="utf-8")

    if other:
        xr.testing.assert_equal(solved, ls.open_sweep(other / "s.zarr").load())
        xr.testing.assert_equal(
            xr.load_dataset("library.nc"), xr.load_dataset(other / "library.nc")
        )
    print(f"The main jobs work on {sys.platform}" + ", with the same bits." * bool(other))


if __name__ == "__main__":
    main(*(Path(each).absolute() for each in sys.argv[1:]))
