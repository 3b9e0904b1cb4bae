"""Warnings about inputs that the defaults make useless."""

from collections.abc import Collection, Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lotsweep.errors import warn
from lotsweep.inventory.parameters import NO_FREE_SHORTAGES, PARAMETERS
from lotsweep.inventory.timing import warn_of_idle_timing
from lotsweep.model.model import FACTOR
from lotsweep.model.parts import RATE
from lotsweep.parse.values import as_percentage
from lotsweep.scenarios.scenarios import Scenarios

_RATES = ("interest_earned", "first_interest", "second_interest")
_SAME_EVERYWHERE = ("D", "h")  # symbols on which the whole field agrees


def advise(
    scenarios: Scenarios, given: Mapping[str, str], symbols: Collection[str], tables: Iterable[Any]
) -> None:
    """`given` says where each input came from. The `symbols` were set, and read in a formula."""

    def left_at_zero(name: str) -> bool:
        value = scenarios.fixed.get(name)
        if isinstance(value, str) and value in PARAMETERS:
            return name not in given and left_at_zero(value)
        return name not in given and value == 0

    def in_use(*names: str, idle: float = 0) -> list[str]:
        return [name for name in names if name in given and scenarios.fixed.get(name) != idle]

    if given.get("price", "").startswith("column") and "unit_cost" not in given:
        warn(
            "The table has a price and no unit_cost. price is what customers pay you; if the "
            "column is what you pay, use --column 'price=unit_cost' (columns=)."
        )
    periods = in_use("first_credit_days", "second_credit_days")
    if periods and all(map(left_at_zero, _RATES)):
        warn(
            f"{periods[0]} changes no profit while every interest rate is 0. "
            "Give interest_earned or first_interest."
        )
    if left_at_zero("price") and in_use("interest_earned"):
        warn("interest_earned has no effect while price is 0: it is earned on sales. Give price.")
    charges = in_use("first_interest", "second_interest")
    if charges and left_at_zero("unit_cost"):
        warn(f"{charges[0]} has no effect while unit_cost is 0. Give unit_cost.")

    loses_sales = in_use("backorder_fraction", idle=1)
    if loses_sales and left_at_zero("price") and in_use("unit_cost"):
        warn(
            "With a unit_cost and no price, a lost sale saves its unit_cost and counts as a gain. "
            "Give price."
        )
    never_short = scenarios.fixed.get("min_stock_fraction") == NO_FREE_SHORTAGES
    if loses_sales and never_short and left_at_zero("backorder_cost"):
        warn(
            "With no backorder_cost, stock never runs out, whatever backorder_fraction is. "
            "To allow shortages, give backorder_cost or min_stock_fraction."
        )
    for name, formula in scenarios.fixed.items():
        if name in given and isinstance(formula, str) and name != "rework_return":
            for used in filter(left_at_zero, scenarios.model.formula(formula).names):
                if used in ("price", "unit_cost"):
                    warn(f"The formula for {name} uses {used}, which is 0 until you give it.")
    _warn_of_high_rates(scenarios, given)
    _warn_of_symbols(symbols)
    warn_of_idle_timing(scenarios, given)
    for table in tables:
        from lotsweep.inventory.own_figures import check_own_figures  # loads pyarrow

        check_own_figures(table, scenarios)
    for name in PARAMETERS:
        if name + FACTOR in given and left_at_zero(name):
            warn(f"{name}{FACTOR} has no effect while {name} is 0. Give {name}.")


def advise_on_quotes(scenarios: Scenarios, rivals: NDArray[np.intp]) -> None:
    """`rivals` has, for each row, the one that it is held against."""
    names = ("first_credit_days", "price", "interest_earned")
    values = scenarios.evaluate({name: scenarios.inputs[name] for name in names}).values()
    days, price, rate = (np.broadcast_to(each, rivals.shape) for each in values)
    if (idle := (abs(days - days[rivals]) > 0) & (price * rate == 0)).any():
        lacking = "price" if (price[idle] == 0).any() else "interest_earned"
        warn(
            f"The quotes differ in their days of credit, but with no {lacking}, credit that "
            "outlasts the stock is worth nothing in the choice. Give price and interest_earned."
        )


def _warn_of_symbols(symbols: Collection[str]) -> None:
    """In other papers, `A` is the cost of an order and `P` a rate of production."""
    for own in PARAMETERS.values():
        if own.symbol in symbols and own.symbol not in _SAME_EVERYWHERE:
            warn(
                f"You set {own.symbol} and read it in a formula, but the model uses it too: it is "
                f"{own.name} ({own.meaning}). If you meant that, write {own.name}. If not, give "
                "yours another name."
            )


def _warn_of_high_rates(scenarios: Scenarios, given: Collection[str]) -> None:
    """A rate of 2 is allowed, but is more often 2% than 200%."""
    rates = [name for name, p in PARAMETERS.items() if p.range is RATE and name in given]
    if not rates:
        return
    corner = scenarios.take([slice(0, 1)] * len(scenarios.sizes)).values()
    for name in rates:
        column = scenarios.coords[scenarios.varying[name]] if name in scenarios.varying else None
        values = np.ravel(corner[name] if column is None or column.is_text else column.values)
        high = values[(values > 1) & (values <= RATE.high)]
        if len(high):
            rate = high[0]
            warn(f"{name} = {rate:g} means {rate:.0%}. {as_percentage(rate)}")
