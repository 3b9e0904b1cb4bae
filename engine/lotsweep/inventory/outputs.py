"""Every line and every output of the paper's model."""

from collections.abc import Iterable
from dataclasses import replace

from lotsweep.model.parts import Line, OrderLimits, Output

_MONEY = "money/year"
_REPAIR_RATES = ("repair_setup_cost", "trip_cost", "repair_cost", "transport_cost")

# `lines.py` has their formulas.
PROFIT_LINES = (
    Line("revenue", is_income=True),
    Line("interest_income", is_income=True),
    Line("purchasing", rates=("unit_cost",)),
    Line("ordering", rates=("order_cost",)),
    Line("screening", rates=("screening_cost",)),
    Line("holding", rates=("holding_cost", "repaired_holding_cost")),
    Line("repair", rates=(*_REPAIR_RATES, "shop_holding_cost")),
    Line("backordering", rates=("backorder_cost",), frees=("min_stock_fraction",)),
    Line("lost_sales", rates=("lost_sale_cost",)),
    Line("goodwill", rates=("return_fraction",)),
    Line("interest_paid"),
)

ORDER_LIMITS = OrderLimits(
    ("min_order", "max_order", "pack_size"),
    prefix="orderable_",
    words="at the orderable quantity",
    short_names={"order_quantity": "quantity", "best_case": "case"},
)


def _amount(name: str, unit: str, meaning: str = "", *, yields: bool = False) -> Output:
    return Output(name, unit, meaning or name.replace("_", " "), is_additive=True, yields=yields)


def _quantity(name: str, unit: str, meaning: str = "") -> Output:
    return _amount(name, unit, meaning, yields=True)


BEST = (
    Output("profit", _MONEY, "profit", is_additive=True, tex="TP"),
    Output("cycle_years", "years", "time between orders", symbol="T", tex="T"),
    Output("stock_fraction", "share", "time in stock", symbol="F", tex="F"),
    Output("order_quantity", "units", "order quantity", is_additive=True, symbol="Q", tex="Q"),
)
PER_CASE = tuple(
    Output(
        f"case_{o.name}", o.unit, f"{o.meaning} by case", dims=("case",), is_additive=o.is_additive
    )
    for o in BEST
)
LINES = tuple(
    _amount(line.name, _MONEY, "returns and goodwill" if line.name == "goodwill" else "")
    for line in PROFIT_LINES
)

# The physical quantities that costs are rates on.
_DRIVERS = (
    _quantity("orders_per_year", "orders/year", "orders a year"),
    _quantity("units_sold", "units/year"),
    _quantity("units_lost", "units/year", "units of demand lost"),
    _quantity("units_screened", "units/year"),
    _quantity("units_repaired", "units/year"),
    _quantity("average_stock", "units"),
    _quantity("average_backlog", "units"),
)
DRIVERS = tuple(driver.name for driver in _DRIVERS)
QUANTITIES = (
    *_DRIVERS,
    _quantity("peak_stock", "units"),
    _quantity("stock_value", "money", "value of the average stock"),
    _quantity("order_value", "money", "value of an order"),
    Output("fill_rate", "share", "demand met at once", yields=True),
    _quantity("inventory_cost", _MONEY, "every cost but purchasing"),
    Output(
        "stock_regime",
        meaning="where the time in stock lies",
        dtype="int8",
        categories=("at_floor", "interior", "never_short"),
        yields=True,
    ),
)

ORDERABLE = (
    _amount("orderable_quantity", "units", "best quantity that can be ordered"),
    _amount("orderable_profit", _MONEY, "profit at the orderable quantity"),
    Output("orderable_cycle_years", "years", "cycle at the orderable quantity"),
    Output("orderable_stock_fraction", "share", "time in stock at that quantity"),
)
ORDERABLE_CASE = Output(
    "orderable_case", meaning="credit case of the orderable policy", dtype="int8", yields=True
)

OF_THE_OPTIMUM = (
    *BEST,
    *PER_CASE,
    *LINES,
    *ORDERABLE,
    *QUANTITIES,
    ORDERABLE_CASE,
    *(replace(ORDER_LIMITS.twin(each), yields=True) for each in LINES + QUANTITIES),
)
OF_A_POLICY = (
    _amount("regret", _MONEY, "profit lost against the best policy"),
    _amount("orderable_regret", _MONEY, "profit lost against the best orderable policy"),
    Output("relative_regret", "share", "regret over the best policy's inventory cost", yields=True),
)


def names(outputs: Iterable[Output]) -> tuple[str, ...]:
    return tuple(output.name for output in outputs)
