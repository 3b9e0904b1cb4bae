"""Every output of the model, written once."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

from lotsweep.inventory.parameters import ADDED_COSTS

CASES = (1, 2, 3)
NO_OPTIMUM = -1


@dataclass(frozen=True)
class Output:
    """One output. A `per_case` one has a value for each credit case.

    One with a `dtype` is a whole number, or −1 for none. It may be a place among `categories`.
    """

    name: str
    unit: str
    meaning: str
    per_case: bool = False
    dtype: str | None = None
    categories: tuple[str, ...] = ()


_MONEY = "money/year"

BEST = (
    Output("profit", _MONEY, "profit"),
    Output("cycle_years", "years", "time between orders"),
    Output("stock_fraction", "share", "time in stock"),
    Output("order_quantity", "units", "order quantity"),
)
PER_CASE = tuple(
    Output(f"case_{best.name}", best.unit, f"{best.meaning} by case", per_case=True)
    for best in BEST
)
INCOME = (
    Output("revenue", _MONEY, "revenue"),
    Output("interest_income", _MONEY, "interest income"),
)
COSTS = tuple(
    Output(name, _MONEY, meaning)
    for name, meaning in {
        "purchasing": "purchasing",
        "ordering": "ordering",
        "screening": "screening",
        "holding": "holding",
        "repair": "repair",
        "backordering": "backordering",
        "lost_sales": "lost sales",
        "goodwill": "returns and goodwill",
        "interest_paid": "interest paid",
        **{cost.name: cost.meaning for cost in ADDED_COSTS},
    }.items()
)
LINES = INCOME + COSTS
_DRIVERS = (
    Output("orders_per_year", "orders/year", "orders a year"),
    Output("units_sold", "units/year", "units sold"),
    Output("units_lost", "units/year", "units of demand lost"),
    Output("units_screened", "units/year", "units screened"),
    Output("units_repaired", "units/year", "units repaired"),
    Output("average_stock", "units", "average stock"),
    Output("average_backlog", "units", "average backlog"),
)
DRIVERS = tuple(driver.name for driver in _DRIVERS)
QUANTITIES = (
    *_DRIVERS,
    Output("peak_stock", "units", "peak stock"),
    Output("stock_value", "money", "value of the average stock"),
    Output("order_value", "money", "value of an order"),
    Output("fill_rate", "share", "demand met at once"),
    Output("inventory_cost", _MONEY, "every cost but purchasing"),
    Output(
        "stock_regime",
        "1",
        "where the time in stock lies",
        dtype="int8",
        categories=("at_floor", "interior", "never_short"),
    ),
)

ORDERABLE = (
    Output("orderable_quantity", "units", "best quantity that can be ordered"),
    Output("orderable_profit", _MONEY, "profit at the orderable quantity"),
    Output("orderable_cycle_years", "years", "cycle at the orderable quantity"),
    Output("orderable_stock_fraction", "share", "time in stock at that quantity"),
)
# These need a given policy.
REGRET = Output("regret", _MONEY, "profit lost against the best policy")
ORDERABLE_REGRET = Output(
    "orderable_regret", _MONEY, "profit lost against the best orderable policy"
)
RELATIVE_REGRET = Output("relative_regret", "share", "regret over the best policy's inventory cost")
ORDERABLE_CASE = Output("orderable_case", "1", "credit case of the orderable policy", dtype="int8")
# These need a decision.
ADVANTAGE = Output("advantage", _MONEY, "lead over the next best option")
SHADOW_PRICE = Output("shadow_price", "money/year/unit", "profit from one more unit of the cap")
CAP_GAP = Output("cap_gap", _MONEY, "most that another plan under the cap could gain")

ORDERABLE_PREFIX = "orderable_"


def orderable_name(name: str) -> str:
    """The name of the same output at the order that can be placed."""
    short = {"order_quantity": "quantity", "best_case": "case"}
    return ORDERABLE_PREFIX + short.get(name, name)


def at_orderable(output: Output) -> Output:
    meaning = f"{output.meaning} at the orderable quantity"
    return replace(output, name=orderable_name(output.name), meaning=meaning)


OF_THE_OPTIMUM = (
    *BEST,
    *PER_CASE,
    *LINES,
    *ORDERABLE,
    *QUANTITIES,
    ORDERABLE_CASE,
    *map(at_orderable, LINES + QUANTITIES),
)
OF_A_POLICY = (REGRET, ORDERABLE_REGRET, RELATIVE_REGRET)
OUTPUTS = {
    output.name: output
    for output in (*OF_THE_OPTIMUM, *OF_A_POLICY, ADVANTAGE, SHADOW_PRICE, CAP_GAP)
}
STATUS = {"flags": "uint16", "best_case": "int8"}


def names(outputs: Iterable[Output]) -> tuple[str, ...]:
    return tuple(output.name for output in outputs)


def planes(outputs: Iterable[str]) -> tuple[str, ...]:
    """The arrays of the grid's own shape behind outputs: `case_profit` is `case_profit_1` to 3."""
    return tuple(
        plane
        for name in outputs
        for plane in ([f"{name}_{case}" for case in CASES] if is_per_case(name) else [name])
    )


def is_per_case(name: str) -> bool:
    return name in OUTPUTS and OUTPUTS[name].per_case


# Each plane's output, and its case if it has one.
PLANES: dict[str, tuple[Output, int | None]] = {
    plane: (output, case if output.per_case else None)
    for name, output in OUTPUTS.items()
    for case, plane in enumerate(planes([name]), start=1)
}

# No input or axis may have these names. Any other output's name yields to a user's own.
_ALWAYS = names((*BEST, *PER_CASE, *LINES, *ORDERABLE, REGRET, ORDERABLE_REGRET))
RESERVED = frozenset({*_ALWAYS, *planes(_ALWAYS), *STATUS, "case"})
POLICY_SYMBOLS = {"F": "stock_fraction", "T": "cycle_years", "Q": "order_quantity"}
