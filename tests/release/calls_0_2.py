"""The calls that 0.2.0 first answered. They use only the public interface.

What is found by a search is smooth, with one peak, so that any sound solver agrees. No refusal of
a combination of options is pinned, since a later release may allow it.
"""

import re
import shutil
import tomllib
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.contour import ContourSet
from matplotlib.figure import Figure

import lotsweep as ls
from release.calls import (
    BARS,
    BEST,
    CATALOGUE,
    CELLS,
    GRID,
    ITEMS,
    LAWS,
    PLAIN,
    PROBLEM,
    REPORT,
    ROOT,
    SHARES,
    SLOPES,
    SOURCES,
    SUMMARY,
    TABLE,
    WORST,
    Y,
    ask,
    call,
    chart_data,
    command,
    commands,
    even,
    gaps,
    grid,
    invoke,
    nothing,
    paper,
    plot,
    refusal,
    sampled,
    saved,
    signatures,
    stored,
    verdict,
)
from release.plain import printed, signature

SEARCH, CHANGES = {"method": "search"}, {"method": "changes"}

QUANTITIES = [
    "orders_per_year", "units_sold", "units_lost", "units_screened", "units_repaired",
    "average_stock", "average_backlog", "peak_stock", "stock_value", "order_value", "fill_rate",
    "inventory_cost", "stock_regime",
]  # fmt: skip
CARBON = {
    "derived": {"emissions": "60 * orders_per_year + 2 * average_stock + 0.5 * units_repaired"},
    "costs": {"carbon": "3 * emissions"},
}
DECAY = {"costs": {"decay": "C_u * D * ((exp(0.4 * F * T) - 1) / (0.4 * T) - F)"}}
PRICING = {"optimize": {"price": (30, 90)}, "demand": "1e5 - 1000 * price"}
CAP, GIVEN = {"cap": "average_stock <= 400"}, {"policy": {"order_quantity": 3000}}
LIMITS = {"min_order": [0, 3000, 0, 5000], "max_order": [2000, np.inf, np.inf, 4000]}
QUOTES = {"labels": ["near", "far"], "unit_cost": [25, 24.9], "beta": [0.04, 0.06]}


def from_file(name):
    return partial(ls.Sweep.from_file, f"{name}.toml")


own, items, policy = from_file("own"), from_file("items"), from_file("policy")


def computed(**keys):
    return ls.Sweep(base="paper", **keys).compute()


# Outputs and formulas

call("solve quantities", partial(paper, M=[10, 30, 60], F_min=[0.9, 0, 0], outputs=QUANTITIES))
call(
    "solve orderable twins",
    partial(
        paper,
        **LIMITS,
        pack_size=144,
        outputs=[f"orderable_{name}" for name in ("case", "holding", "revenue", *QUANTITIES)],
    ),
)
call(
    "solve formulas as outputs",
    partial(
        paper,
        h=[4, 6],
        outputs=[
            "profit / revenue",
            "ceil(Q / 500) + floor(10 * F) + abs(-T)",
            "where(h > 5 and not repair_late, exp(T), log(Q))",
            "derivative(profit, h)",
            "elasticity(Q, demand)",
        ],
    ),
)
call(
    "formulas with conditions",
    partial(paper, D=[5e3, 5e4], C_u="where(D > 1e4, 24, 25)", O="log(D) + 40 * (D > 1e4)"),
)
call(
    "evaluate relative regret",
    partial(ls.evaluate, base="paper", order_quantity=[900, 5e3], outputs=["relative_regret"]),
)

# The user's own model, solved exactly

call("derived", partial(paper, derived={"turns": "units_sold / average_stock", "d": "360 / turns"}))
call("costs linear", partial(paper, **CARBON, M=[10, 30], N=[20, 45]))
call("costs in place of a line", partial(paper, costs={"repair": "7 * units_repaired + 1000"}))
call("costs with limits", partial(paper, **CARBON, **LIMITS))
call(
    "costs with bad rates",
    partial(paper, costs={"aid": "z * orders_per_year"}, z=np.array([-50, -1e4, np.nan])),
)
call("costs float32", partial(paper, **CARBON, dtype="float32"))
call("costs of a table", partial(ls.solve, "catalogue.csv", **TABLE, **CARBON), CATALOGUE)
call("evaluate costs", partial(ls.evaluate, base="paper", order_quantity=3000, **CARBON))
call(
    "evaluate a curved cost",
    partial(ls.evaluate, base="paper", cycle_years=0.1, stock_fraction=0.7, **DECAY),
    **SEARCH,
)
call("policy quantity", partial(paper, **GIVEN, h=[4, 6]))
call("policy cycle", partial(paper, policy={"T": "M / 360", "F": 0.7}, F_min=[0, 0.8], **CARBON))
call("policy with limits", partial(paper, **GIVEN, pack_size=500))
call("policy as an axis", partial(computed, axes={"lot": [2e3, 4e3]}, policy={"Q": "lot"}))
call("choose", partial(computed, axes={"supplier": QUOTES, "h": [4, 6]}, choose="supplier"))
call(
    "choose two axes",
    partial(
        computed,
        axes={"D": [5e4, 2e5], "trucks": [1, 2, 3, 4], "supplier": QUOTES},
        parameters={"max_order": "1000 * trucks"},
        costs={"freight": "400 * trucks * orders_per_year"},
        choose=["trucks", "supplier"],
    ),
)
call(
    "choose in solve",
    lambda: paper(C_u=xr.DataArray([25, 24.9], {"offer": ["a", "b"]}), choose="offer"),
)
call("best_per", partial(paper, "offers.csv", best_per="SKU"), GRID / 3)
call("inputs of a choice", lambda: ls.inputs(own().compute()))
call("inputs of a policy", lambda: ls.inputs(policy().compute()))

F, T = np.array([[0.2], [0.7], [1.5]]), np.array([0.03, 0.1, 0.2, 0])
for name, options in {
    "paper": {},
    "at_stockout": {"rework_return": "at_stockout", "h": [3, 4, 5, 6]},
    "linear costs": CARBON,
    "curved costs": DECAY,
    "cap": CAP,
}.items():
    call(
        f"objective {name}",
        lambda options=options: {"profit": ls.objective(base="paper", **options)(F, T)},
    )
call("objective plain", lambda: {"profit": ls.objective(**PLAIN)(1, T)}, 68.0)
call(
    "objective table",
    lambda: {"profit": ls.objective("catalogue.csv", **TABLE)(1, 0.1)},
    CATALOGUE,
)


# Found by a search


def shared(*table, **options):
    """Less its recipe, which spells out the price that the search found to the last digit."""
    found = paper(*table, shared=True, **options)
    del found.attrs["lotsweep_inputs"]
    return found


PRICED = [*BEST, "shadow_price"]
BUDGET = {"cap": "stock_value <= 15000", "outputs": [*PRICED, "stock_value"]}
for name, make in {
    "costs searched": partial(paper, **DECAY, h=[3, 7], outputs=[*BEST, "decay"]),
    "optimize": partial(paper, **PRICING, C_u=[20, 25], outputs=[*BEST, "best_price"]),
    "optimize two": partial(
        paper,
        optimize={"price": (30, 90), "effort": (0, 2)},
        demand="1e5 - 1000 * price",
        beta="0.1 * exp(-2 * effort)",
        costs={"quality": "2e4 * effort ** 2"},
        outputs=[*BEST, "best_price", "best_effort"],
    ),
    "cap": partial(paper, cap="average_stock <= room", room=[300, 400, 900], outputs=PRICED),
    "cap as a floor": partial(paper, cap="fill_rate >= 0.9", outputs=[*PRICED, "fill_rate"]),
    "cap on a derived output": partial(
        paper, **CARBON, cap="emissions <= 2100", outputs=[*PRICED, "emissions"]
    ),
    "cap that cannot be met": partial(paper, cap="units_sold >= 1e6", outputs=PRICED),
    "cap with choose": partial(
        computed,
        axes={"supplier": QUOTES},
        choose="supplier",
        **CAP,
        outputs=[*PRICED, "best_supplier", "advantage"],
    ),
    "cap shared": lambda: shared(pd.DataFrame({"SKU": ["A", "B"], "demand": [5e4, 2e4]}), **BUDGET),
    "sweep searched.toml": lambda: from_file("searched")().compute(),
    "tornado under a cap": partial(
        ls.tornado, base="paper", **CAP, vary=["h", "O"], changes=[0.2], outputs=["profit"]
    ),
    "tornado at the best price": partial(
        ls.tornado, base="paper", **PRICING, vary=["C_u"], changes=[0.2], outputs=["profit"]
    ),
    "salib_model under a cap": lambda: {
        "profit": ls.salib_model(PROBLEM, base="paper", **CAP)(np.array([[3, 5e4], [7, 6e4]]))
    },
    "objective at the best price": lambda: {
        "near_profit": ls.objective(base="paper", **PRICING)(0.7, 0.05)
    },
}.items():
    call(name, make, **SEARCH)


# Sweeps and stores


def rewritten(sweep):
    sweep().to_file("again.toml")
    sweep().to_file("again.toml", overwrite=True)
    keys = tomllib.loads(Path("again.toml").read_text("utf-8"))
    return {"keys": dict.fromkeys(keys, True), "read": from_file("again")().compute()}


def zipped():
    return shutil.make_archive("packed", "zip", stored())


def through_xarray(path, **options):
    return xr.open_dataset(path, engine="lotsweep", **options)


def drawn_with(**draws):
    axis = {"sample": "lhs", "num": 16, "seed": 3, **draws}
    return computed(axes={"draw": axis}, outputs=["profit"])


def large():
    """Enough points to be compiled, which smaller jobs are not."""
    axes = {"h": np.linspace(2, 8, 61), "D": np.linspace(2e4, 8e4, 61), "M": np.arange(0, 45, 0.75)}
    return ls.Sweep(base="paper", axes=axes, parameters={"pack_size": 144}, **CARBON)


call("sweep own.toml", lambda: own().compute(), GRID)
call("sweep own.toml stored", lambda: own().run("new.zarr"), GRID)
call("sweep own.toml lazy", lambda: own().dataset().isel(demand=1))
call("sweep own.toml sizes", lambda: [own().size, list(own().sizes.items())])
call("sweep policy.toml", lambda: policy().compute(), GRID)
call("sweep explain", lambda: "def " in own().explain())
call(
    "sweep sample beta",
    partial(drawn_with, beta={"distribution": "beta", "a": 2, "b": 5, "low": 0, "high": 0.2}),
)
call(
    "sweep sample correlated",
    partial(
        drawn_with,
        D={"low": 4e4, "high": 6e4},
        P={"low": 45, "high": 55},
        correlation=[["demand", "price", -0.6]],
    ),
)
call(
    "replace axes",
    lambda: (
        grid()
        .replace(axes={"O": [90, 120], "supplier": None}, parameters={"h": 5, "D": 5e4})
        .compute()
    ),
)
call(
    "replace the model",
    lambda: (
        own().replace(choose=None, costs={"fee": "9 * orders_per_year"}, outputs=BEST).compute()
    ),
    GRID,
)
call("to_file", partial(rewritten, own), GRID)
call("to_file with a table", partial(rewritten, items), CATALOGUE)
call("from_store", lambda: ls.Sweep.from_store(stored()).compute().isel(demand=0))
call("from_result", lambda: ls.Sweep.from_result(own().compute().sel(demand=5e4)).compute())
call("engine on a store", lambda: through_xarray(stored(), drop_variables=["flags"]).profit, GRID)
call("engine on a file", lambda: through_xarray("own.toml", chunks={}).isel(demand=1))
call("open_sweep of a zip", lambda: ls.open_sweep(zipped()).isel(demand=1, holding_cost=0))
call("verify a zip", lambda: verdict(ls.verify(zipped())))
ask("summarize a zip", ls.summarize, zipped, by="h", how=SUMMARY)
call("summarize compiled", lambda: ls.summarize(large(), by="best_case", notes=False), **SUMMARY)


# Questions


def draws():
    return sampled("lhs")


def by_rate():
    return items().replace(axes={"draw": None, "D_factor": [0.8, 1.2], "P_factor": [1, 1.05, 1.1]})


def dearer():
    return grid().replace(parameters={"O": 150}, axes={"h": [5, 9]})


def changes():
    return ls.compare(grid(), dearer())


SCOPE = {"where": "order_quantity < 3000", "weights": "D / 1e4"}
for kind, source in SOURCES.items():
    ask(f"summarize a scope of {kind}", ls.summarize, source, by="supplier", **SCOPE, how=SUMMARY)
    ask(f"discover {kind}", ls.discover, source, "profit < 1e6")
for name, (source, output, options) in {
    "weighted quantiles": (grid, None, {"weights": "M", "quantiles": [0.3], "tails": [0.1, 1]}),
    "several outputs": (grid, ["profit", "holding"], {"by": "h", "tails": [0.25]}),
    "bins": (grid, None, {"by": {"demand": 2}, "extremes": True}),
    "bins by edges": (draws, None, {"by": {"h": [3, 4, 7]}}),
    "a column": (grid, None, {"by": "defect_fraction"}),
    "categories": (grid, None, {"by": ["best_case", "stock_regime"], "notes": True}),
    "without notes": (gaps, None, {"notes": False}),
    "a choice": (own, None, {"by": "best_supplier"}),
    "a policy": (policy, "regret", {"by": "h"}),
    "a total": (items, None, {"total": "item", "quantiles": [0.5], "extremes": True}),
    "a total by a column": (items, None, {"total": "item", "by": "order_cost"}),
}.items():
    ask(f"summarize {name}", ls.summarize, source, output, **options, how=SUMMARY)
ask("summarize a formula", ls.summarize, grid, "profit / revenue", by="D")
ask("top in bins", ls.top, grid, n=1, by={"D": 2})
ask("top of a formula", ls.top, grid, "profit / revenue", 1, by="best_case")
ask("top of a total", ls.top, items, n=2, total="item", lowest=True)
ask("top of a choice", ls.top, own, "emissions", 2, where="best_supplier == 0")
ask("variance_shares pairs", ls.variance_shares, grid, "order_quantity", second_order=True)
ask(
    "variance_shares in a scope",
    ls.variance_shares,
    grid,
    "order_quantity",
    by="supplier",
    where="h > 3",
    weights="D * M",
)
ask("variance_shares of a total", ls.variance_shares, by_rate, total="item")
ask("robust_policy in a scope", ls.robust_policy, grid, by={"D": 2}, where="h > 3", weights="M")
ask("robust_policy with costs", ls.robust_policy, lambda: gaps().replace(**CARBON))
ask("robust_policy worst in a scope", ls.robust_policy, grid, "worst_regret", **SCOPE, how=WORST)
ask("robust_policy cvar", ls.robust_policy, grid, "cvar", tail=0.25, by="supplier", how=SEARCH)
ask("discover in a scope", ls.discover, grid, "best_case == 3", inputs=["M", "supplier"], **SCOPE)
ask("discover in a sample", ls.discover, draws, "order_quantity > 3000")
ask("discover a total", ls.discover, items, "orderable_profit < 8e5", total="item")
ask("query a choice", ls.query, own, demand="2e4:5e4", where="advantage > 100")
ask("query top of a formula", ls.query, grid, top=2, of="profit / revenue")
call("query stream", lambda: ls.query(gaps(), h=4, stream=True).read_pandas(), GRID)
call("compare", changes, **CHANGES)
call("compare a store", lambda: ls.compare(stored(), dearer().compute()).isel(demand=0), **CHANGES)
call("compare more axes", lambda: ls.compare(ls.Sweep(base="paper"), gaps()), **CHANGES)
call("compare choices", lambda: ls.compare(own(), own().replace(parameters={"O": 900})), **CHANGES)
call("summarize changes", lambda: ls.summarize(changes(), "profit_change", by="D"), **CHANGES)

turn = partial(ls.boundary, base="paper")
call("boundary", partial(turn, "M", "best_case == 1", between=(1, 45), h=[4, 5]), **ROOT)
call("boundary costs", partial(turn, "h", "emissions < 2150", between=(1, 40), **CARBON), **ROOT)
call("boundary not found", partial(turn, "h", "profit < 0", between=(1, 9)), **ROOT)
call(
    "boundary table",
    partial(ls.boundary, "O_factor", "Q > 1500", "catalogue.csv", between=(0.01, 99), **TABLE),
    **ROOT,
)
call("break_even costs", partial(even, "P", profit=1e6, between=(30, 60), **CARBON), **ROOT)
call("break_even policy", partial(even, "P", profit=1e6, between=(30, 60), **GIVEN), **ROOT)
NUDGED = {"base": "paper", "vary": ["h", "D"]}
call("tornado costs", partial(ls.tornado, **NUDGED, **CARBON, outputs=["inventory_cost", "Q / D"]))
call("tornado policy", partial(ls.tornado, **NUDGED, **GIVEN, changes=[0.1]))
call("tornado a choice", lambda: ls.tornado(own().compute().isel(demand=1), vary="O", changes=[1]))
call("elasticities costs", partial(ls.elasticities, **NUDGED, **CARBON), **SLOPES)
call("elasticities policy", partial(ls.elasticities, **NUDGED, **GIVEN), **SLOPES)
indices = partial(ls.sobol, LAWS, base="paper", n=64)
call("sobol pairs", partial(indices, "order_quantity", second_order=True, workers=1))
call("sobol costs", partial(indices, "emissions", **CARBON))
call("sobol policy", partial(indices, "holding", **GIVEN))
call(
    "salib_model costs",
    lambda: {
        "profit": ls.salib_model(PROBLEM, base="paper", **CARBON, **GIVEN)(
            pd.DataFrame({"demand": [5e4, 6e4], "h": [3, 7]})
        )
    },
)


# LaTeX, plots and the report


def typeset(text):
    """The numbers of a LaTeX table, with its alignment and the cells in each row."""
    rows = [line for line in text.splitlines() if line.endswith(r"\\")]
    return printed(text) | {
        "alignment": re.findall(r"\\begin\{tabular\}\{(\w+)\}", text),
        "cells": [len(re.split(r"(?<!\\)&", row)) for row in rows],
    }


def panels(kind, source, *arguments, **options):
    return getattr(ls.plot, kind)(source(), *arguments, ax=Figure().add_subplot(), **options)


def contours():
    ax = panels("heatmap", grid, "order_quantity", x="h", y="D", contours=[2000, 3000])
    return [lines.levels for lines in ax.collections if isinstance(lines, ContourSet)]


def page_data(source, **options):
    Path("report.html").write_text(ls.report(source(), **options).html, "utf-8")
    return chart_data("report.html")


for name, make in {
    "a Dataset": lambda: ls.to_latex(ls.summarize(grid(), by="h", quantiles=[0.5])),
    "a DataArray": lambda: ls.to_latex(paper(h=[4, 5]).case_cycle_years, digits=2),
    "a DataFrame": lambda: ls.to_latex(ls.top(grid(), n=2), digits=6),
    "a Series": lambda: ls.to_latex(pd.Series({"a & b": 0.123456, "5%": np.nan}, name="x_y")),
}.items():
    call(f"to_latex {name}", lambda make=make: typeset(make()))

call("plot line in a scope", partial(plot, "line", grid, x="M", symbols=True, **SCOPE), GRID, **Y)
call("plot line in bins", partial(plot, "line", draws, x={"h": 3}), **Y)
call("plot line of a total", partial(plot, "line", items, total="item"), GRID, **Y)
call("plot line of a formula", partial(plot, "line", own, "emissions / D", hue="D", color="k"))
call("plot line panels", partial(panels, "line", grid, x="D", col="supplier", row={"M": 2}), **Y)
call("plot heatmap panels", partial(panels, "heatmap", grid, x="M", y="D", col="h"), **CELLS)
call("plot heatmap in bins", partial(plot, "heatmap", draws, x={"h": 2}, y={"D": 2}), **CELLS)
call("plot heatmap in a scope", partial(plot, "heatmap", grid, x="M", y="D", **SCOPE), **CELLS)
call("plot heatmap contours", contours)
call("plot regimes of a choice", partial(plot, "regimes", own, of="best_supplier"), **ROOT)
call("plot regimes of stock", partial(plot, "regimes", grid, of="stock_regime", x="M", y="h"))
call("plot regimes panels", partial(panels, "regimes", grid, x="M", y="D", row="supplier"))
call("plot shares of a choice", partial(plot, "shares", own, "emissions", names=True), **SHARES)
call("plot lines with costs", partial(plot, "lines", own, carbon_price=3, D=5e4), **BARS)
call("plot profit with limits", partial(plot, "profit", nothing, base="paper", min_order=4e3), **Y)
call("plot stock of a policy", partial(plot, "stock", policy, h=5, D=5e4))
call("report in a scope", partial(page_data, grid, **SCOPE), **REPORT)
call("report of a total", partial(page_data, items, total="item"), **REPORT)
call("report of a choice", partial(page_data, own), **REPORT)
call("report of a policy", partial(page_data, policy), **REPORT)


# Commands


def compared(line, form):
    dearer().to_file("dearer.toml")
    return command(line, form)


def marked_down(text):
    """The numbers of a Markdown table, with the cells in each row."""
    return printed(text) | {
        "cells": [row.count("|") - 1 for row in text.splitlines() if "|" in row]
    }


def shown(line, read):
    result = invoke(line)
    return {"status": result.exit_code, "output": read(result.stdout)}


COSTED = "--base paper --derive 'co2=2 * average_stock' --cost 'carbon=3 * co2'"
commands(f"solve {COSTED} pack_size=144")
commands("solve --base paper --policy order_quantity=3000 --outputs fill_rate", forms="json")
commands("solve --base paper --table offers.csv --best-per SKU", GRID / 3, "json csv")
commands(f"evaluate {COSTED} --policy cycle_years=0.1", forms="json")
# As CSV, since a printed table may round the other way.
OFFERS = "--base paper --table offers.csv --column 'Min order=' --outputs profit,order_quantity"
for line in (
    "--cap 'average_stock <= 200'",
    "--cap 'stock_value <= 30000' --shared",
    "--cost 'wear=0.002 * average_stock ** 2'",
    "--optimize price=30:90 'demand_factor=2 - price / 50'",
):
    commands(f"solve {OFFERS} {line}", forms="csv", **SEARCH)
commands("run own.toml new.zarr", forms="json")
commands("summarize grid.toml profit holding --by D=2 --where 'h > 3' --weights M", **SUMMARY)
commands("summarize grid.zarr --by M=0:15:45 --tails 5% --no-notes", forms="json", **SUMMARY)
commands("summarize items.toml --total item --quantiles 5%,95% --notes", GRID, "json", **SUMMARY)
commands("top items.toml --total item --top 2", GRID, "json csv")
commands("top own.toml -n 1 --by best_supplier", GRID, "json")
commands(
    "variance-shares grid.toml order_quantity --second-order --by supplier --where 'h > 3' "
    "--weights M",
    forms="json csv",
)
commands("robust-policy grid.toml --where 'h > 3' --weights M --by D=2", GRID, "json")
commands("robust-policy grid.toml --criterion cvar --tail 25%", forms="json", **SEARCH)
commands("discover grid.toml 'profit < 1e6'")
commands(
    "discover grid.zarr 'best_case == 3' --inputs M,h --where 'h > 3' --weights D", forms="json"
)
commands(f"tornado {COSTED} --of co2 --vary h,O --changes 10%", forms="json")
commands(f"elasticities {COSTED} --of carbon --vary h,O", forms="json", **SLOPES)
commands(f"sobol {COSTED} h=2.5:7.5 O=50:500 --of co2 --draws 64 --second-order", forms="json csv")
commands(f"break-even P --profit 1e6 --between 30:60 {COSTED}", forms="json", **ROOT)
commands("boundary first_credit_days 'best_case == 1' --between 1:45 --base paper", **ROOT)
commands(f"boundary O_factor 'Q > 1500' --between 0.01:99 {ITEMS}", forms="csv", **ROOT)
commands("query own.toml D=5e4 --top 2 --of 'emissions / D'", GRID, "json csv")
for line, form in (
    ("compare grid.zarr dearer.toml", "table"),
    ("compare grid.zarr dearer.toml", "json"),
    ("compare grid.toml dearer.toml --points --where 'profit_change < -1000'", "csv"),
):
    call(f"$ {line} [{form}]", partial(compared, line, form), **CHANGES)
call("$ verify a zip", lambda: command(f"verify {Path(zipped()).name}", "json"))

for form, suffix, read in (("latex", "tex", typeset), ("markdown", "md", marked_down)):
    line = "summarize grid.toml --by h"
    call(f"$ {line} [{form}]", partial(shown, f"{line} --format {form}", read))
    call(
        f"$ top into {suffix}",
        partial(
            saved,
            "top grid.toml -n 2",
            f"out.{suffix}",
            lambda path, read=read: read(path.read_text("utf-8")),
        ),
    )
call(
    "$ top into tsv",
    partial(saved, "top own.toml -n 2", "out.tsv", partial(pd.read_csv, sep="\t")),
    GRID,
)
call(
    "$ report in a scope",
    partial(saved, "report grid.toml --where 'h > 3' --weights M", "out.html", chart_data),
    **REPORT,
)
for line in (
    "heatmap grid.toml --x M --y D --col h --contours --symbols --where 'h > 3' --weights h",
    f"lines {COSTED} --policy order_quantity=3000",
):
    call(
        f"$ plot {line}",
        partial(saved, f"plot {line}", "out.svg", lambda path: list(path.read_bytes()[:4])),
    )


# Refusals of what can have no meaning

for name, make in {
    "a circle of derived outputs": partial(paper, derived={"a": "b", "b": "a"}),
    "a cost that reads profit": partial(paper, costs={"tax": "0.2 * profit"}),
    "a cap with no comparison": partial(paper, cap="average_stock"),
    "a choice along no axis": partial(computed, axes={"h": [4, 5]}, choose="supplier"),
    "an interval backwards": partial(paper, optimize={"price": (90, 30)}),
    "best_per with no such column": partial(paper, "offers.csv", best_per="Depot"),
    "negative weights": lambda: ls.summarize(grid(), weights="-h"),
    "a total along no axis": lambda: ls.summarize(grid(), total="item"),
    "a tail out of range": lambda: ls.robust_policy(grid(), "cvar", tail=2),
    "sweeps with no point in common": lambda: ls.compare(gaps(), gaps().replace(axes={"h": [9]})),
    "writing over the user's file": lambda: gaps().to_file("grid.toml"),
}.items():
    call(f"refuses {name}", partial(refusal, make))


# Signatures. Those of functions, plots and commands are listed in calls.py, for every release.

METHODS = ["from_store", "from_result", "replace", "to_file", "explain"]
call("signatures of later methods", partial(signatures, ls.Sweep, METHODS))
call("signature of an objective", lambda: signature(ls.objective(base="paper")))
