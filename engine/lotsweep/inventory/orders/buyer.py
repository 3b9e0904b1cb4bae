"""One scenario's answer, and a store's credit cases, in a buyer's words."""

import math
from collections.abc import Mapping

import numpy as np

from lotsweep.inventory.orders.wording import credit_cases
from lotsweep.model.parts import NO_OPTIMUM
from lotsweep.model.tally import Tally
from lotsweep.scenarios.scenarios import Scenarios
from lotsweep.tables.writers.formatting import number, percent
from lotsweep.views.remarks import show_tally
from lotsweep.views.scenario import (
    Solved,
    show_bad_inputs,
    show_decisions,
    show_lines,
    show_notes,
    show_outputs,
)
from lotsweep.views.terminal import Screen
from lotsweep.views.words import case_names

Numbers = Mapping[str, float]

_MOST_TERMS = 10**6  # credit periods that are looked through


def show_order(screen: Screen, found: Solved) -> None:
    (_show_given if found.model.has_policy else _show_best)(screen, found)
    show_notes(screen, found)


def _show_best(screen: Screen, found: Solved) -> None:
    free, model = found.outputs, found.model
    has_optimum, has_answer = free["best_case"] != NO_OPTIMUM, not math.isnan(found["profit"])
    cap = model.edits.cap_text
    if not has_optimum and cap and not free["flags"] & model.no_answer:
        screen.say(f"No order meets the cap {cap}.", "bold")
    elif not has_optimum:
        screen.say("No cycle is best for these inputs.", "bold")
        _show_causes(screen, found)
    if has_answer:
        _show_policy(screen, found, "Order")
        show_decisions(screen, found)
    elif has_optimum:
        also = f" and the cap {cap}" if cap else ""
        screen.say(f"Nothing can be ordered within these limits{also}.", "bold")
    if model.has_limits and has_optimum:
        cost = free["profit"] - found["profit"]
        gain = "" if math.isnan(cost) else f", which is {number(cost, 3)} a year better"
        screen.say(f"With no limits, order {number(free['order_quantity'])}{gain}.")
    if has_answer:
        _show_money(screen, found)
    if has_optimum and found.inputs["second_credit_days"] > 0:
        _show_cases(screen, found)


def _show_given(screen: Screen, found: Solved) -> None:
    if math.isnan(found["profit"]):
        screen.say("This policy has no profit that can be worked out.", "bold")
        _show_causes(screen, found)
        return
    _show_policy(screen, found, "You order")
    for name, best in (("regret", "policy"), ("orderable_regret", "that can be ordered")):
        if not math.isnan(regret := found.outputs.get(name, math.nan)):
            side = "worse" if regret >= 0 else "better"
            screen.say(f"That is {number(abs(regret))} a year {side} than the best {best}.", "bold")
    _show_money(screen, found)


def _show_money(screen: Screen, found: Solved) -> None:
    """And the user's derived outputs at the answer, and whatever else was asked for by name."""
    show_lines(screen, found, "profit" if found["revenue"] else "total")
    show_outputs(screen, found, [*dict(found.model.edits.derived), *found.asked])


def _show_causes(screen: Screen, found: Solved) -> None:
    show_bad_inputs(screen, found)
    for low, high in (("first_credit_days", "second_credit_days"), ("demand", "screening_rate")):
        if (latter := found.inputs[high]) < (former := found.inputs[low]):
            screen.say(
                f"{low} is {number(former)} and {high} is {number(latter)}: raise the latter."
            )


def _show_policy(screen: Screen, found: Solved, verb: str) -> None:
    quantity, years, share = found["order_quantity"], found["cycle_years"], found["stock_fraction"]
    inputs, profit = found.inputs, found["profit"]
    days = years * inputs["days_per_year"]
    if years == 0:
        screen.say("Order as often as you can: an order has no fixed cost.", "bold")
    elif quantity == 0:
        screen.say("Do not stock this item: it costs more to carry than it earns.", "bold")
    else:
        screen.say(
            f"{verb} {number(quantity)} units every {number(days, 3)} days "
            f"({number(1 / years, 3)} orders a year).",
            "bold",
        )
        screen.say(_stock(share, days, inputs))
        screen.say(_credit(days, inputs))
    outcome = f"Profit: {number(profit)}" if inputs["price"] else f"Cost: {number(-profit)}"
    screen.say(f"{outcome} a year.")


def _stock(share: float, days: float, inputs: Numbers) -> str:
    if share == 1:
        return "Keep stock all through the cycle."
    waiting = inputs["backorder_fraction"]
    customers = {1.0: "every customer waits", 0.0: "every sale is lost"}.get(
        waiting, f"{percent(waiting)} of customers wait"
    )
    return (
        f"Keep stock for {percent(share)} of each cycle ({number(share * days, 3)} days). "
        f"For the other {number((1 - share) * days, 3)} days, {customers}."
    )


def _credit(days: float, inputs: Numbers) -> str:
    free, second = inputs["first_credit_days"], inputs["second_credit_days"]
    first_rate, second_rate = percent(inputs["first_interest"]), percent(inputs["second_interest"])
    if second == 0:
        interest = (
            f": you pay {second_rate} a year from delivery" if inputs["second_interest"] else ""
        )
        return f"There is no supplier credit{interest}."
    if days <= free * (1 + 1e-12):
        return (
            f"Credit case 1: the cycle ends within the {number(free)} days of free credit, "
            "so you pay no interest."
        )
    tiers = [f"{first_rate} a year from day {number(free)}"] if second > free else []
    case = 2 if days <= second * (1 + 1e-12) else 3
    if case == 3:
        tiers.append(f"{second_rate} a year from day {number(second)}")
    return (
        f"Credit case {case}: the cycle outlasts free credit, so you pay {', then '.join(tiers)}."
    )


def _show_cases(screen: Screen, found: Solved) -> None:
    free, is_limited = found.outputs, found.model.has_limits
    rows = [
        (
            name + (" (best)" if case == free["best_case"] and not is_limited else ""),
            number(free[f"case_order_quantity_{case}"]),
            number(free[f"case_cycle_years_{case}"] * found.inputs["days_per_year"], 3),
            percent(free[f"case_stock_fraction_{case}"]),
            number(free[f"case_profit_{case}"]),
        )
        for case, name in case_names(found.model).items()
    ]
    heading = "The best in each case" + (", with no limits" if is_limited else "")
    screen.section((heading, "order", "days", "in stock", "profit"), rows, "lrrrr")


def show_credit_tally(screen: Screen, scenarios: Scenarios, tally: Tally) -> None:
    """A store counts `best_case`, which knows no order limits."""
    model, days = scenarios.model, "second_credit_days"
    has_credit = scenarios.size_of(days) > _MOST_TERMS or np.any(
        scenarios.evaluate({days: scenarios.inputs[days]})[days] > 0
    )
    cases = credit_cases(model, tally, 0 if has_credit else tally.cases[3])
    show_tally(screen, model, tally, "points", cases, " with no order limits" * model.has_limits)
    if model.has_limits and has_credit and tally.points:
        screen.say("`lotsweep summarize` gives the cases of the orders that can be placed.")
