"""Warnings about inputs that the defaults make useless."""

from collections.abc import Collection

from lotsweep.errors import warn
from lotsweep.intake.scenarios import Scenarios
from lotsweep.model.parameters import FACTOR, NO_FREE_SHORTAGES, PARAMETERS

_RATES = ("interest_earned", "first_interest", "second_interest")


def advise(scenarios: Scenarios, given: Collection[str]) -> None:
    def left_at_zero(name: str) -> bool:
        value = scenarios.fixed.get(name)
        if isinstance(value, str) and value in PARAMETERS:
            return name not in given and left_at_zero(value)
        return name not in given and value == 0

    def in_use(*names: str, idle: float = 0) -> list[str]:
        return [name for name in names if name in given and scenarios.fixed.get(name) != idle]

    if all(map(left_at_zero, _RATES)):
        for name in in_use("first_credit_days", "second_credit_days")[:1]:
            warn(
                f"{name} changes no profit while every interest rate is 0. "
                "Give interest_earned or first_interest."
            )
    if left_at_zero("price") and in_use("interest_earned"):
        warn("interest_earned has no effect while price is 0: it is earned on sales. Give price.")
    if left_at_zero("unit_cost"):
        for name in in_use("first_interest", "second_interest")[:1]:
            warn(f"{name} has no effect while unit_cost is 0. Give unit_cost.")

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
    for name in PARAMETERS:
        if name + FACTOR in given and left_at_zero(name):
            warn(f"{name}{FACTOR} has no effect while {name} is 0. Give {name}.")
