"""How calls are listed, and those that 0.1.0 first answered. They use only the public interface.

Changing a call, or a file in `inputs`, means recording again: see record.py.
"""

import contextlib
import json
import re
import shlex
import shutil
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import click
import numpy as np
import pandas as pd
import xarray as xr
from click.testing import CliRunner
from matplotlib.figure import Figure

import lotsweep as ls
from lotsweep.cli.main import lotsweep
from release.plain import from_csv, plain, printed, signature

HERE = Path(__file__).parent

BEST = ["profit", "cycle_years", "stock_fraction", "order_quantity"]
COSTS = [
    "purchasing", "ordering", "screening", "holding", "repair", "backordering", "lost_sales",
    "goodwill", "interest_paid",
]  # fmt: skip
LINES = ["revenue", "interest_income", *COSTS]
FREE = [*BEST, *(f"case_{name}" for name in BEST), *LINES]
EVERY = [*FREE, "orderable_quantity", *(f"orderable_{name}" for name in BEST[:3])]
ACCOUNTINGS = ["at_shortage", "at_stockout"]

# The least revenue behind an answer that does not hold its own. The EOQ has no price: its cost.
PAPER, GRID, CATALOGUE, EOQ = 2.4e6, 9.5e5, 6.5e4, 68.0


@dataclass(frozen=True)
class Call:
    """`money` names further fields that hold money, and `method` a rule in comparison.py."""

    make: Callable[[], object]
    revenue: float = PAPER
    money: tuple[str, ...] = ()
    method: str = ""


CALLS: dict[str, Call] = {}


def call(name, make, revenue=PAPER, **how):
    assert name not in CALLS, name
    CALLS[name] = Call(make, revenue, **how)


@contextlib.contextmanager
def working_in(folder):
    shutil.copytree(HERE / "inputs", folder, dirs_exist_ok=True)
    with contextlib.chdir(folder):
        yield


def answer(make):
    """What a call gives, and the same as plain JSON with whether it warned."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ls.InputWarning)
        # No release gave this advice, which changes no answer.
        warnings.filterwarnings("ignore", "You set .* and read it in a formula")
        found = make()
    warned = any(issubclass(warning.category, ls.InputWarning) for warning in caught)
    return found, {"warned": warned, "answer": plain(found)}


# Solving

paper = partial(ls.solve, base="paper")
PLAIN = {"demand": 1300, "order_cost": 8, "holding_cost": 0.225}
TABLE = {"index": "SKU", "holding_cost": "20% * unit_cost"}
NO_FIXED_COST = {"O": 0, "s_r": 0, "A": 0}
FREE_HOLDING = {"h": 0, "h_s": 0, "h_r": 0, "I_e": 0, "I_c1": 0, "I_c2": 0, "beta": 0}
EDGES = {
    "paper": {},
    "K=0": NO_FIXED_COST,
    "K=0 and M=0": NO_FIXED_COST | {"M": 0},
    "M=0": {"M": 0},
    "M=N": {"M": [0, 10, 45], "N": "M"},
    "free holding": FREE_HOLDING,
    "free holding with a largest order": FREE_HOLDING | {"max_order": 5000},
    "free holding with interest": {"h": 0},
    "high service floor": {"F_min": [0.7, 0.9, 1]},
    "gamma=0": {"gamma": 0, "P": [50, 25.2, 20]},
    "gamma=1": {"gamma": 1, "C_s": [0, 0.5, 20]},
    "beta=1": {"beta": 1},
    "free backorders": {"pi": 0},
    "instant work": {"x": "inf", "R": np.inf, "t_T": 0},
    "bad elements": {"h": np.array([5, np.nan, -1, np.inf])},
    "credit reversed": {"M": [30, 60]},
    "slow screening": {"x": [4e4, 5e4, 5.1e4, 6e4]},
    "price below cost": {"P": 20},
    "late repair": {"t_T": 0.2},
    "limits": {
        "min_order": [0, 3000, 0, 0, 2000, 5000, 10],
        "max_order": [np.inf, np.inf, 2000, np.inf, 2400, 4000, 20],
        "pack_size": [0, 0, 0, 1000, 144, 0, 25],
    },
}
POLICIES = [
    ("cycle_years",),
    ("order_quantity",),
    ("cycle_years", "stock_fraction"),
    ("order_quantity", "stock_fraction"),
]


def wide(rows, policy=(), **options):
    """Scenarios from `wide_inputs` in tests/reference.py, frozen with limits and policies."""
    table = np.genfromtxt("wide.csv", delimiter=",", names=True)[rows]
    unused = {"cycle_years", "order_quantity", "stock_fraction"} - set(policy)
    given = {name: table[name] for name in table.dtype.names if name not in unused}
    if policy:
        return ls.evaluate(**given, **options, outputs=[*EVERY, "regret", "orderable_regret"])
    return ls.solve(**given, **options, outputs=EVERY)


for way in ACCOUNTINGS:
    for name, edge in EDGES.items():
        call(f"solve {name} {way}", partial(paper, rework_return=way, outputs=EVERY, **edge))
    call(f"solve wide {way}", partial(wide, slice(None), rework_return=way))
    for i, policy in enumerate(POLICIES):
        name = f"{'+'.join(policy)} {way}"
        call(f"evaluate wide {name}", partial(wide, slice(i, None, 4), policy, rework_return=way))
        values = {
            "cycle_years": [0.03, 0.1, 0.2],
            "order_quantity": [1500, 5000, 9000],
            "stock_fraction": [0.2, 0.7, 1],
        }
        given = {key: values[key] for key in policy}
        call(
            f"evaluate {name}",
            partial(ls.evaluate, base="paper", rework_return=way, F_min=0.3, **given),
        )

FORMULAS = {
    "arithmetic": {"h": "0.2 * unit_cost", "beta": "6%", "t_T": "2/220", "N": "(M + 20) * 2 - 7"},
    "powers": {"O": "2 * D ** 0.4", "h": "1.5 ** 2 ** 2", "pi": "-C_s ** 2 + 20", "D": [3e4, 6e4]},
    "functions": {"h": "min(6, sqrt(C_u))", "O": "max(90, D / 400, 4 * C_u)", "C_u": [16, 33, 40]},
    "own names": {"holding_rate": [0.1, "25%"], "h": "holding_rate * unit_cost"},
    "factors": {"demand_factor": [0.8, 1.2], "unit_cost_factor": "90%", "h": "0.2 * C_u"},
    "bad results": {"z": [-1, 0, 0.04], "h": "1 / sqrt(z)"},
}
for name, given in FORMULAS.items():
    call(f"formulas {name}", partial(paper, **given))
    call(f"inputs {name}", lambda given=given: ls.inputs(paper(**given)))

call("solve plain", partial(ls.solve, **PLAIN, outputs=FREE))
call("solve plain backorders", partial(ls.solve, **PLAIN, pi=[0.1, 5], outputs=FREE))
call("solve float32", partial(paper, h=[4, 5, np.nan], dtype="float32", outputs=FREE))
call("solve outputs in order", partial(paper, outputs=["holding", "case_profit", "profit"]))
call("solve broadcast", partial(paper, h=np.array([[4], [5], [6]]), pi=[10, 20]))
call(
    "solve labelled",
    lambda: paper(
        h=xr.DataArray([4, 6], {"site": ["x", "y"]}),
        D=pd.Series([3e4, 5e4], pd.Index([2030, 2031], name="year")),
    ),
)
call("solve table", partial(ls.solve, "catalogue.csv", **TABLE))
call("solve frame", lambda: ls.solve(pd.DataFrame({"demand": [900, 4e3], "id": 7}), O=8, h=2))
call(
    "solve table options",
    partial(
        ls.solve,
        "european.csv",
        columns={"Demand (per month)": "monthly", "Cost": "unit_cost"},
        fill={"defect_fraction": 0},
        decimal=",",
        demand="12 * monthly",
        O=100,
        h=3,
    ),
)
call("evaluate table", partial(ls.evaluate, "catalogue.csv", **TABLE))
call("evaluate plain", partial(ls.evaluate, **PLAIN, order_quantity=200))
call("evaluate float32", partial(ls.evaluate, base="paper", cycle_years=0.1, dtype="float32"))


# Sweeps


def grid():
    return ls.Sweep.from_file("grid.toml")


def gaps():
    return ls.Sweep(base="paper", axes={"D": [2e4, 5e4, 2e5], "M": [10, 30, 60], "h": [4, 6]})


def stored():
    grid().run("grid.zarr")
    return "grid.zarr"


def sampled(kind):
    draws = {
        "h": {"low": 3, "high": 7},
        "O": {"distribution": "log-uniform", "low": 50, "high": 500},
        "beta": {"distribution": "triangular", "low": 0, "mode": "4%", "high": 0.1},
        "D": {"distribution": "normal", "mean": 5e4, "std": 5e3, "low": 4e4},
        "pi": {"distribution": "log-normal", "mean": 20, "std": 4},
    }
    axis = {"sample": kind, "num": 16, "seed": 3, **draws}
    return ls.Sweep(base="paper", axes={"draw": axis}, outputs=BEST)


def verdict(found):
    names = ["finished", "unwritten_blocks", "damaged_inputs", "damaged_metadata", "repaired"]
    return {"sound": bool(found), "damaged": list(found.damaged_blocks)} | {
        name: getattr(found, name) for name in names
    }


SWEEPS = {
    "accountings": {"axes": {"rework_return": ACCOUNTINGS, "beta": [0, "5%"]}, "outputs": FREE},
    "factors": {
        "axes": {"D": [3e4, 5e4], "demand_factor": [0.9, 1.1], "rate": np.linspace(0.1, 0.3, 3)},
        "parameters": {"h": "rate * C_u", "O": "sqrt(D)"},
        "rework_return": "at_stockout",
    },
    "linked formulas": {
        "axes": {
            "P": [45, 55],
            "terms": {"M": [10, 30, "P / 2"], "N": ["2 * M", 45, "max(M, 25)"]},
            "source": {"labels": ["a", "b"], "C_u": ["P ** 0.8", "min(P / 2, 26)"]},
        }
    },
    "limits": {"axes": {"pack_size": [0, 250, 700], "max_order": [200, 2000, "inf"]}},
    "float32": {"axes": {"h": [4, 5], "M": [10, 60]}, "dtype": "float32", "title": "Small"},
    "no axes": {},
}
for name, keys in SWEEPS.items():
    sweep = partial(ls.Sweep, base="paper", **keys)
    call(f"sweep {name}", lambda sweep=sweep: sweep().compute())
    call(f"sweep {name} stored", lambda sweep=sweep: sweep().run("new.zarr"))
    call(f"sweep {name} inputs", lambda sweep=sweep: ls.inputs(sweep().dataset()))
for name in ("grid", "items", "quotes"):
    call(f"sweep {name}.toml", lambda name=name: ls.Sweep.from_file(f"{name}.toml").compute())
for kind in ("sobol", "lhs", "random"):
    call(f"sweep sample {kind}", lambda kind=kind: sampled(kind).compute(workers=1))
call("sweep sizes", lambda: [grid().size, list(grid().sizes.items())])
call("sweep gaps", lambda: gaps().compute(workers=2))
call("sweep lazy", lambda: grid().dataset().isel(demand=[3, 0], holding_cost=1))
call("sweep on dask", lambda: grid().dataset(chunks="auto").sel(supplier="near", holding_cost=5))
call("sweep overwrites", lambda: gaps().run(stored(), overwrite=True, workers=1))
call("inputs of a slice", lambda: ls.inputs(grid().compute().sel(supplier="北京", demand=2e4)))
call("open_sweep", lambda: ls.open_sweep(stored()).isel(demand=1))
call("open_sweep on dask", lambda: ls.open_sweep(stored(), chunks="auto").isel(demand=2))
call("plain xarray", lambda: xr.open_zarr(stored()).profit.isel(demand=0), GRID)
call("verify", lambda: verdict(ls.verify(stored())))


# Questions

STATISTICS = ("mean", "std", "min", "max")
TEXT_CONDITION = 'supplier == "北京" and not (h > 6 or order_quantity / D >= 0.07)'
SOURCES = {
    "Sweep": grid,
    "file": lambda: "grid.toml",
    "store": stored,
    "Dataset": lambda: grid().compute(),
}


def ask(name, question, source, *arguments, how=None, **options):
    call(name, lambda: question(source(), *arguments, **options), GRID, **(how or {}))


def masked():
    result = grid().compute()
    return result.assign(profit=result.profit.where(result.order_quantity < 3000))


SUMMARY, WORST = {"money": STATISTICS}, {"method": "worst regret"}
for kind, source in SOURCES.items():
    options = {"by": "supplier", "quantiles": [0.05, 0.5], "extremes": True}
    ask(f"summarize {kind}", ls.summarize, source, how=SUMMARY, **options)
    ask(f"top {kind}", ls.top, source, n=3, where=TEXT_CONDITION)
    ask(f"variance_shares {kind}", ls.variance_shares, source)
    ask(f"robust_policy {kind}", ls.robust_policy, source, by="demand")
    ask(f"robust_policy worst {kind}", ls.robust_policy, source, "worst_regret", how=WORST)
    ask(f"query {kind}", ls.query, source, h=5, M=slice(10, 40), supplier="near")
ask("summarize everything", ls.summarize, grid, how=SUMMARY)
ask("summarize two axes", ls.summarize, grid, "order_quantity", by=["M", "h"], quantiles=[0.3])
ask("summarize a case", ls.summarize, grid, "case_profit_2", by="demand", how=SUMMARY)
ask("summarize a line", ls.summarize, grid, "holding", workers=1, how=SUMMARY)
ask("summarize gaps", ls.summarize, gaps, by="D", extremes=True, how=SUMMARY)
ask("summarize masked", ls.summarize, masked, by="demand", how=SUMMARY)
ask("top lowest by group", ls.top, grid, "profit", 2, by="supplier", lowest=True)
ask("top gaps", ls.top, gaps, n=1, by="D")
ask("top by case", ls.top, grid, "holding", 2, where="best_case != 1 and sqrt(h) ** 2 <= 6")
ask("variance_shares quantity", ls.variance_shares, grid, "order_quantity")
ask("robust_policy pooled", ls.robust_policy, grid)
ask("robust_policy gaps", ls.robust_policy, gaps, by="D")
ask("robust_policy worst by group", ls.robust_policy, grid, "worst_regret", by="h", how=WORST)
ask(
    "robust_policy floor",
    ls.robust_policy,
    partial(ls.Sweep, base="paper", axes={"F_min": [0, 0.9], "h": [4, 6]}),
)
ask("query where", ls.query, grid, {"h": [2.5, 5]}, where=TEXT_CONDITION)
ask("query top", ls.query, grid, top=3, of="order_quantity", M=3, beta="6%")
ask("query gaps", ls.query, gaps, h=4)
call("top items", partial(ls.top, "items.toml", "orderable_profit", 1, by="item"), CATALOGUE)
call("robust_policy items", partial(ls.robust_policy, "items.toml", by="item"), CATALOGUE)

SLOPES, ROOT = {"method": "differences"}, {"method": "root"}
call("tornado", partial(ls.tornado, base="paper"), PAPER / 2)
call(
    "tornado options",
    partial(
        ls.tornado,
        base="paper",
        h="0.2 * C_u",
        changes=[-0.1, "10%"],
        vary=["C_u", "gamma"],
        outputs=["profit", "holding"],
    ),
)
call("tornado table", partial(ls.tornado, "catalogue.csv", **TABLE, vary=["D", "O"]), CATALOGUE / 2)
call("tornado slice", lambda: ls.tornado(gaps().compute().isel(demand=1, holding_cost=0), vary="O"))
call("elasticities", partial(ls.elasticities, base="paper"), **SLOPES)
call("elasticities plain", partial(ls.elasticities, **PLAIN, outputs=BEST), **SLOPES)
call(
    "elasticities at an edge",
    partial(ls.elasticities, base="paper", gamma=1, vary=["gamma"], outputs=BEST),
    **SLOPES,
)
call(
    "elasticities row",
    lambda: ls.elasticities(pd.Series({"demand": 1300, "order_cost": 8}), h=2, vary=["D", "h"]),
    **SLOPES,
)
even = partial(ls.break_even, base="paper")
call("break_even", partial(even, "M", profit=1.21e6, between=(1, 45)), **ROOT)
call(
    "break_even arrays",
    partial(even, "unit_cost_factor", profit=[1.22e6, 1.3e6, 9e6], between=(0.8, 1)),
    **ROOT,
)
call("break_even limits", partial(even, "P", profit=1e6, between=(30, 60), min_order=9000), **ROOT)
call(
    "break_even plain",
    partial(ls.break_even, "demand", profit=-200, between=(1, 1e4), O=50, h=1),
    **ROOT,
)
call(
    "break_even table",
    partial(
        ls.break_even,
        "order_cost_factor",
        "catalogue.csv",
        profit="0.97 * D * (P - C_u)",
        between=(0.01, 20),
        **TABLE,
    ),
    **ROOT,
)
LAWS = {"h": (2.5, 7.5), "D": {"distribution": "normal", "mean": 5e4, "std": 5e3}}
call("sobol", partial(ls.sobol, LAWS, base="paper", n=256))
call(
    "sobol options",
    partial(
        ls.sobol, LAWS, "order_quantity", base="paper", n=64, seed=5, confidence=0.8, O="D / 400"
    ),
)
PROBLEM = {"num_vars": 2, "names": ["h", "demand"], "bounds": [[2.5, 7.5], [4e4, 6e4]]}
for output in ("profit", "order_quantity"):
    call(
        f"salib_model {output}",
        lambda output=output: {
            output: ls.salib_model(PROBLEM, output, base="paper")(np.array([[3, 5e4], [7, 6e4]]))
        },
    )
call("reproduce", ls.reproduce)


# Plots and the report


def plot(kind, source, *arguments, names=False, **options):
    ax = Figure().add_subplot()
    assert getattr(ls.plot, kind)(source(), *arguments, ax=ax, **options) is ax
    return {"plot": ax, "names": [text.get_text() for text in ax.get_yticklabels() if names]}


def chart_data(path):
    page = Path(path).read_text("utf-8")
    data = json.loads(
        re.search(r'<script type="application/json" id="data">(.*?)</script>', page)[1]
    )
    for facet in data["facets"]:
        if facet["numeric"] and not facet["exact"]:  # a bin's name has words between its ends
            facet["labels"] = [printed(label)["printed"] for label in facet["labels"]]
    return without(data, {"title", "cases", "colours"})


def report(source):
    ls.report(source(), "report.html")
    return chart_data("report.html")


def without(value, keys):
    if isinstance(value, dict):
        return {key: without(item, keys) for key, item in value.items() if key not in keys}
    return [without(item, keys) for item in value] if isinstance(value, list) else value


def nothing():
    return None


Y, CELLS, BARS = {"money": ("y",)}, {"money": ("cells",)}, {"money": ("left", "width")}
ONE = {"h": 5, "D": 2e4, "M": 18, "supplier": "near"}
SHARES, REPORT = {"method": "bars of shares"}, {"method": "report"}
call("plot line", partial(plot, "line", grid, x="D", hue="supplier"), GRID, **Y)
call("plot line cases", partial(plot, "line", stored, "case_profit", x="M", h=5), GRID, **Y)
call("plot line dots", partial(plot, "line", partial(sampled, "lhs"), "order_quantity", x="h"))
call("plot heatmap", partial(plot, "heatmap", grid, x="M", y="D", h=5), GRID, **CELLS)
call("plot heatmap gaps", partial(plot, "heatmap", gaps, "order_quantity"))
call("plot regimes", partial(plot, "regimes", grid, x="M", y="D", h=5, supplier="near"))
call("plot regimes gaps", partial(plot, "regimes", gaps, h=4))
call("plot shares", partial(plot, "shares", grid, "order_quantity", names=True), **SHARES)
call("plot shares of sobol", partial(plot, "shares", CALLS["sobol"].make, names=True), **SHARES)
call("plot profit", partial(plot, "profit", nothing, base="paper"), **Y)
call("plot profit of a sweep", partial(plot, "profit", grid, **ONE), GRID, **Y)
call("plot lines", partial(plot, "lines", nothing, base="paper", M=10), **BARS)
for way in ACCOUNTINGS:
    call(f"plot stock {way}", partial(plot, "stock", nothing, base="paper", rework_return=way))
call(
    "plot tornado",
    partial(plot, "tornado", nothing, base="paper", changes=[-0.2, 0.02], names=True),
    **BARS,
)
call("plot tornado of a result", partial(plot, "tornado", CALLS["tornado options"].make), **BARS)
call("report grid", partial(report, grid), **REPORT)
call("report gaps", partial(report, gaps), **REPORT)
call("report sample", partial(report, lambda: "items.toml"), **REPORT)


# Commands

# Times, versions, places, sizes, the layout of a new store, and help.
PASSING = {
    "store", "seconds", "created", "runs", "package_version", "format_version", "bytes",
    "free_bytes", "threads", "blocks", "blocks_left", "blocks_written", "block_shape",
    "solved_blocks", "meaning",
}  # fmt: skip


def invoke(line):
    return CliRunner().invoke(lotsweep, shlex.split(line), catch_exceptions=False)


def command(line, form="table"):
    if "grid.zarr" in line:
        stored()
    result = invoke(line if form == "table" else f"{line} --format {form}")
    text = result.stdout
    if form == "table":
        if line.startswith(("run", "info", "verify")):
            text = text.partition("\n\n")[2]  # the first paragraph has times and sizes
        shown = printed(text)
    else:
        shown = without(json.loads(text) if form == "json" else from_csv(text), PASSING)
    return {"status": result.exit_code, "output": shown}


def commands(line, revenue=PAPER, forms="table json csv", **how):
    for form in forms.split():
        call(f"$ {line} [{form}]", partial(command, line, form), revenue, **how)


def saved(line, path, read):
    return {"status": invoke(f"{line} --output {path}").exit_code, "file": read(Path(path))}


ITEMS = "--table catalogue.csv --index SKU 'h=20% * unit_cost'"
commands("solve --base paper")
commands("solve --base paper --rework-return at_stockout M=10 pack_size=500 'h=sqrt(C_u) + 1'")
commands(f"solve {ITEMS} --outputs profit,holding demand_factor=1.2", CATALOGUE, "json")
commands("solve D=1300 O=8 h=0.225", EOQ)
commands(f"solve {ITEMS}", CATALOGUE)
commands(
    "solve --table european.csv --column 'Demand (per month)=monthly' --column Cost=unit_cost "
    "--fill defect_fraction=0 --decimal , 'D=12 * monthly' O=100 h=3",
    CATALOGUE,
    "json csv",
)
commands("evaluate --base paper order_quantity=3000")
commands("evaluate --base paper cycle_years=0.11 stock_fraction=0.45 min_order=3000")
commands(f"evaluate {ITEMS}", CATALOGUE)
commands("parameters")
commands("run grid.toml new.zarr --workers 1", forms="table json")
commands("run grid.toml new.zarr --dry-run", forms="json")
commands("run grid.toml grid.zarr", forms="json")
commands("run items.toml grid.zarr --overwrite", forms="json")
commands("info grid.zarr", forms="table json")
commands("verify grid.zarr", forms="table json")
commands("verify grid.zarr --repair", forms="json")
commands("summarize grid.toml --by supplier --quantiles 0.1,0.9 --extremes", GRID, **SUMMARY)
commands("summarize grid.zarr order_quantity")
commands(f"top grid.toml -n 3 --where '{TEXT_CONDITION}'", GRID)
commands("top grid.zarr --by supplier --lowest -n 1", GRID)
commands("variance-shares grid.toml order_quantity")
commands("robust-policy grid.zarr --by demand", GRID)
commands("robust-policy grid.toml --criterion worst_regret", GRID, **WORST)
commands("tornado --base paper --changes -10%,10% --vary P,h,gamma,beta")
commands(f"tornado {ITEMS} --item 00207 --of order_quantity --vary D,C_u", CATALOGUE)
commands("elasticities --base paper --vary P,D,h,O", **SLOPES)
commands(f"elasticities {ITEMS} --of profit,order_quantity --vary D,O", **SLOPES)
commands(
    "sobol --base paper h=2.5:7.5 'D=normal(mean=5e4, std=5e3)' --of order_quantity -n 128 --seed 2"
)
commands("break-even first_credit_days --profit 1.21e6 --between 1:45 --base paper", **ROOT)
commands("break-even M --profit 9e6 --between 1:45 --base paper", forms="json")
commands("query grid.toml h=5 M=10: supplier=near", GRID)
commands("query grid.zarr h=2.5,5 --where 'best_case == 3' --top 2 --of order_quantity", GRID)
commands("reproduce", forms="table json")

for suffix, read in {
    "csv": lambda path: from_csv(path.read_text("utf-8-sig")),
    "json": lambda path: json.loads(path.read_text("utf-8")),
    "parquet": pd.read_parquet,
    # A workbook does not tell 1 from 1.0.
    "xlsx": lambda path: pd.read_excel(path).select_dtypes("number").astype(float),
}.items():
    call(
        f"$ solve into {suffix}", partial(saved, f"solve {ITEMS}", f"out.{suffix}", read), CATALOGUE
    )
call(
    "$ query into parquet",
    partial(saved, "query grid.toml h=5 M=3", "out.parquet", pd.read_parquet),
    GRID,
)
call("$ report", partial(saved, "report grid.toml", "out.html", chart_data), **REPORT)
call(
    "$ parameters template",
    lambda: [invoke("parameters --template t.csv").exit_code, list(pd.read_csv("t.csv"))],
)
for line, suffix in {
    "line grid.toml --x D --hue h --of order_quantity": "svg",
    "regimes grid.toml --x M --y D h=5": "png",
    "tornado --base paper --changes -10%,10%": "pdf",
}.items():
    call(
        f"$ plot {line}",
        partial(saved, f"plot {line}", f"out.{suffix}", lambda path: list(path.read_bytes()[:4])),
    )


# Refusals


def refusal(make):
    kinds = (ls.InputError, ls.StoreError, ValueError)
    try:
        make()
    except kinds as error:
        return [kind.__name__ for kind in kinds if isinstance(error, kind)]
    return "accepted"


for name, make in {
    "a missing input": partial(ls.solve, demand=1),
    "an unknown name": partial(paper, holding_costs=1),
    "a value out of range": partial(paper, beta=2),
    "a name given twice": partial(paper, h=1, holding_cost=2),
    "a circular formula": partial(paper, h="pi", pi="h"),
    "an unknown function": partial(paper, h="sin(1)"),
    "an unknown output": partial(paper, outputs=["margin"]),
    "an unknown dtype": partial(paper, dtype="int32"),
    "shapes that differ": partial(paper, h=[1, 2], pi=[1, 2, 3]),
    "no policy": partial(ls.evaluate, base="paper"),
    "two policies": partial(ls.evaluate, base="paper", cycle_years=1, order_quantity=1),
    "an empty axis": partial(ls.Sweep, base="paper", axes={"h": []}),
    "a missing file": partial(ls.Sweep.from_file, "absent.toml"),
    "a missing store": partial(ls.open_sweep, "absent.zarr"),
    "another sweep's store": lambda: gaps().run(stored()),
    "a folder in use": lambda: grid().run(".", overwrite=True),
    "shares with gaps": lambda: ls.variance_shares(gaps()),
    "a value off the axis": lambda: ls.query(grid(), h=5.01),
    "a bad condition": lambda: ls.top(grid(), where="profit >"),
    "pooled items": partial(ls.robust_policy, "items.toml"),
    "a dropped coordinate": lambda: ls.inputs(grid().compute().isel(demand=0, drop=True)),
}.items():
    call(f"refuses {name}", partial(refusal, make))
for line in (
    "solve",
    "solve --base paper h=-1",
    "solve --base paper M=60",
    "solve --base paper x=1000",
    "solve --base paper --no-such-option",
    "evaluate --base paper",
    "run absent.toml new.zarr",
    "info absent.zarr",
    "verify absent.zarr",
    "query grid.toml h=5.01",
    "plot line --output out.png",
    "--version",
):
    call(f"$ {line} [status]", lambda line=line: invoke(line).exit_code)


# Names and signatures


def options_of(name):
    found = lotsweep.get_command(click.Context(lotsweep), name)
    return {flag: True for p in found.params if isinstance(p, click.Option) for flag in p.opts}


def signatures(owner, names):
    return {name: signature(getattr(owner, name)) for name in names}


def functions():
    others = {"InputError", "InputWarning", "StoreError", "__version__", "plot"}
    return [name for name in ls.__all__ if name not in others and callable(getattr(ls, name))]


call("names", lambda: dict.fromkeys(ls.__all__, True))
call("signatures", lambda: signatures(ls, functions()))
call("signatures of plots", lambda: signatures(ls.plot, ls.plot.__all__))
call(
    "signatures of Sweep", partial(signatures, ls.Sweep, ["from_file", "dataset", "compute", "run"])
)
call(
    "options",
    lambda: {name: options_of(name) for name in lotsweep.list_commands(click.Context(lotsweep))},
)
