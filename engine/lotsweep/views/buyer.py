"""One scenario's answer, in a buyer's words."""

import math
from collections.abc import Mapping

from lotsweep.intake.values import out_of_range
from lotsweep.model.flags import raised
from lotsweep.model.outputs import CASES, COSTS, INCOME, NO_OPTIMUM
from lotsweep.model.parameters import parameter_of
from lotsweep.views.counts import CASE_NAMES
from lotsweep.views.formatting import number, percent
from lotsweep.views.terminal import Screen

Numbers = Mapping[str, float]


def show_best(screen: Screen, answer: Numbers, inputs: Numbers) -> None:
    if answer["best_case"] == NO_OPTIMUM:
        screen.say("No cycle is best for these inputs.", "bold")
        _show_causes(screen, inputs)
    if "orderable_profit" in answer:
        _show_orderable(screen, answer, inputs)
    elif answer["best_case"] != NO_OPTIMUM:
        _show_policy(screen, answer, inputs)
    if answer["best_case"] != NO_OPTIMUM:
        limited = "orderable_profit" in answer
        _show_money(screen, answer, "Without order limits" if limited else "Where the money goes")
        if inputs["second_credit_days"] > 0:
            _show_cases(screen, answer, inputs)
    _show_flags(screen, answer)


def show_given(screen: Screen, answer: Numbers, inputs: Numbers) -> None:
    if math.isnan(answer["profit"]):
        screen.say("This policy has no profit that can be worked out.", "bold")
        _show_causes(screen, inputs)
    else:
        _show_policy(screen, answer, inputs, "You order")
        for name, best in (("regret", "policy"), ("orderable_regret", "that can be ordered")):
            if not math.isnan(regret := answer.get(name, math.nan)):
                side = "worse" if regret >= 0 else "better"
                screen.say(
                    f"That is {number(abs(regret))} a year {side} than the best {best}.", "bold"
                )
        _show_money(screen, answer, "Where the money goes")
    _show_flags(screen, answer)


def _show_orderable(screen: Screen, answer: Numbers, inputs: Numbers) -> None:
    policy = {
        name: answer[f"orderable_{name}"] for name in ("profit", "cycle_years", "stock_fraction")
    }
    if not math.isnan(policy["profit"]):
        _show_policy(screen, policy | {"order_quantity": answer["orderable_quantity"]}, inputs)
    elif answer["best_case"] != NO_OPTIMUM:
        screen.say("Nothing can be ordered within these limits.", "bold")
    if answer["best_case"] != NO_OPTIMUM:
        cost = answer["profit"] - policy["profit"]
        gain = "" if math.isnan(cost) else f", which is {number(cost, 3)} a year better"
        screen.say(f"With no limits, order {number(answer['order_quantity'])}{gain}.")


def _show_causes(screen: Screen, inputs: Numbers) -> None:
    for name, value in inputs.items():
        if math.isnan(value):
            screen.say(f"{name} does not work out as a number.")
        elif not parameter_of(name).range.low <= value <= parameter_of(name).range.high:
            screen.say(out_of_range(name, value))
    for low, high in (("first_credit_days", "second_credit_days"), ("demand", "screening_rate")):
        if inputs[high] < inputs[low]:
            screen.say(
                f"{low} is {number(inputs[low])} and {high} is {number(inputs[high])}: "
                "raise the latter."
            )


def _show_policy(screen: Screen, answer: Numbers, inputs: Numbers, verb: str = "Order") -> None:
    quantity, years, share = (
        answer[name] for name in ("order_quantity", "cycle_years", "stock_fraction")
    )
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
    screen.say(_outcome(answer["profit"], inputs))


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


def _outcome(profit: float, inputs: Numbers) -> str:
    if inputs["price"] == 0:
        return f"Cost: {number(-profit)} a year."
    return f"Profit: {number(profit)} a year."


def _show_money(screen: Screen, answer: Numbers, heading: str) -> None:
    amounts = {line.meaning: answer[line.name] for line in INCOME}
    amounts |= {line.meaning: -answer[line.name] for line in COSTS}
    amounts = {name: amount for name, amount in amounts.items() if amount}
    amounts["profit" if answer["revenue"] else "total"] = answer["profit"]
    largest = max(map(abs, amounts.values())) or 1
    places = 0 if largest >= 1e5 else max(2, 3 - math.floor(math.log10(largest)))
    screen.say()
    rows = [(name, f"{amount:,.{places}f}") for name, amount in amounts.items()]
    screen.table((heading, "a year"), rows, "lr")


def _show_cases(screen: Screen, answer: Numbers, inputs: Numbers) -> None:
    rows = [
        (
            CASE_NAMES[case] + (" (best)" if case == answer["best_case"] else ""),
            number(answer[f"case_order_quantity_{case}"]),
            number(answer[f"case_cycle_years_{case}"] * inputs["days_per_year"], 3),
            percent(answer[f"case_stock_fraction_{case}"]),
            number(answer[f"case_profit_{case}"]),
        )
        for case in CASES
    ]
    screen.say()
    screen.table(("The best in each case", "order", "days", "in stock", "profit"), rows, "lrrrr")


def _show_flags(screen: Screen, answer: Numbers) -> None:
    flags = raised(int(answer["flags"]))
    if flags:
        screen.say()
    for flag in flags:
        screen.say(f"Note: {flag.words} ({flag.name}).", "yellow")
