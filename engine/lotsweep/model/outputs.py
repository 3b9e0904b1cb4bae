"""Every output of the model, written once."""

from collections.abc import Iterable
from dataclasses import dataclass

from lotsweep.model.parameters import ADDED_COSTS

CASES = (1, 2, 3)
NO_OPTIMUM = -1


@dataclass(frozen=True)
class Output:
    """One output. A `per_case` one has a value for each credit case."""

    name: str
    unit: str
    meaning: str
    per_case: bool = False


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
DRIVERS = (
    *("orders_per_year", "units_sold", "units_lost", "units_screened", "units_repaired"),
    *("average_stock", "average_backlog"),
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

OF_THE_OPTIMUM = BEST + PER_CASE + LINES + ORDERABLE
OUTPUTS = {output.name: output for output in (*OF_THE_OPTIMUM, REGRET, ORDERABLE_REGRET)}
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
