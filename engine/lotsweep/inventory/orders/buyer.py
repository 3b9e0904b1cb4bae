"""One scenario's answer, in a buyer's words."""

import math
from collections.abc import Mapping

from lotsweep.graph.parsing import parse
from lotsweep.inventory.flags import NO_ANSWER, Flag, raised
from lotsweep.inventory.notes import Note
from lotsweep.inventory.outputs import BEST, CASES, INCOME, NO_OPTIMUM, names
from lotsweep.inventory.parameters import parameter_of
from lotsweep.model.edits import Extensions
from lotsweep.parse.values import out_of_range
from lotsweep.scenarios.outputs import is_formula, line_names
from lotsweep.tables.writers.formatting import number, percent
from lotsweep.views.counts import CASE_NAMES
from lotsweep.views.single import Single
from lotsweep.views.terminal import Screen

Numbers = Mapping[str, float]


def show_answer(screen: Screen, found: Single) -> None:
    (_show_given if found.scenarios.has_policy else _show_best)(screen, found)
    remarks: list[Flag | Note] = [*raised(int(found["flags"])), *found.notes]
    if remarks:
        screen.say()
    for remark in remarks:
        screen.say(f"Note: {remark.words} ({remark.name}).", "yellow")


def _show_best(screen: Screen, found: Single) -> None:
    free, inputs, scenarios = found.outputs, found.inputs, found.scenarios
    has_optimum, has_answer = free["best_case"] != NO_OPTIMUM, not math.isnan(found["profit"])
    cap = " ".join(scenarios.extensions.cap)
    if not has_optimum and cap and not free["flags"] & NO_ANSWER:
        screen.say(f"No order meets the cap {cap}.", "bold")
    elif not has_optimum:
        screen.say("No cycle is best for these inputs.", "bold")
        _show_causes(screen, found)
    if has_answer:
        _show_policy(screen, {name: found[name] for name in names(BEST)}, inputs)
        _show_decisions(screen, found)
    elif has_optimum:
        also = f" and the cap {cap}" if cap else ""
        screen.say(f"Nothing can be ordered within these limits{also}.", "bold")
    if scenarios.has_limits and has_optimum:
        cost = free["profit"] - found["profit"]
        gain = "" if math.isnan(cost) else f", which is {number(cost, 3)} a year better"
        screen.say(f"With no limits, order {number(free['order_quantity'])}{gain}.")
    if has_answer:
        _show_money(screen, found)
        _show_own(screen, found)
    if has_optimum and inputs["second_credit_days"] > 0:
        _show_cases(screen, free, inputs, is_limited=scenarios.has_limits)


def _show_given(screen: Screen, found: Single) -> None:
    if math.isnan(found["profit"]):
        screen.say("This policy has no profit that can be worked out.", "bold")
        _show_causes(screen, found)
        return
    _show_policy(screen, found.outputs, found.inputs, "You order")
    for name, best in (("regret", "policy"), ("orderable_regret", "that can be ordered")):
        if not math.isnan(regret := found.outputs.get(name, math.nan)):
            side = "worse" if regret >= 0 else "better"
            screen.say(f"That is {number(abs(regret))} a year {side} than the best {best}.", "bold")
    _show_money(screen, found)
    _show_own(screen, found)


def _show_decisions(screen: Screen, found: Single) -> None:
    extensions = found.scenarios.extensions
    for name, *texts in extensions.optimize:
        best, scenarios = found.outputs[f"best_{name}"], found.scenarios
        screen.say(f"The best {name} is {number(best)}.", "bold")
        ends = {text: parse(text).expression(scenarios.inputs) for text in texts}
        if best in scenarios.evaluate(ends).values():
            screen.say("That is an end of its interval, so a wider one may hold a better.")
    if extensions.cap:
        show_cap(screen, extensions, found["shadow_price"], found.outputs.get("cap_gap", 0.0))


def show_cap(screen: Screen, extensions: Extensions, price: float, gap: float) -> None:
    usage, sign, _ = extensions.cap
    cap = f"The {'shared cap' if extensions.shared else 'cap'} {' '.join(extensions.cap)}"
    if price == 0:
        screen.say(f"{cap} costs nothing: the best plan meets it anyway.")
        return
    side = "more" if sign == "<=" else "less"
    screen.say(
        f"{cap} binds. Its shadow price is {number(price)}: "
        f"the gain a year for each unit {side} of {usage}."
    )
    if gap >= 0.005:
        screen.say(f"No other plan within the cap gains more than {number(gap, 3)} a year.")


def _show_own(screen: Screen, found: Single) -> None:
    """The user's derived outputs at the answer, and whatever else was asked for by name."""
    scenarios, values = found.scenarios, {}
    for name in (*dict(scenarios.extensions.derived), *found.asked):
        is_free = scenarios.has_limits and not scenarios.has_policy and is_formula(name)
        values[f"{name}, with no limits" if is_free else name] = found[name]
    if values:
        screen.say()
        rows = [(n, v if isinstance(v, str) else number(v)) for n, v in values.items()]
        screen.table(("output", "value"), rows, "lr")


def _show_causes(screen: Screen, found: Single) -> None:
    inputs = found.inputs
    for name, value in inputs.items():
        if name in found.scenarios.extensions.optimized:
            continue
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


def _show_money(screen: Screen, found: Single) -> None:
    amounts = [
        (found.job.catalogue[name].meaning, found[name] if name in names(INCOME) else -found[name])
        for name in line_names(found.scenarios)
        if found[name]
    ]
    amounts.append(("profit" if found["revenue"] else "total", found["profit"]))
    largest = max((abs(amount) for _, amount in amounts if math.isfinite(amount)), default=0) or 1
    places = 0 if largest >= 1e5 else max(2, 3 - math.floor(math.log10(largest)))
    screen.say()
    rows = [(name, f"{amount:,.{places}f}") for name, amount in amounts]
    screen.table(("Where the money goes", "a year"), rows, "lr")


def _show_cases(screen: Screen, answer: Numbers, inputs: Numbers, *, is_limited: bool) -> None:
    rows = [
        (
            CASE_NAMES[case]
            + (" (best)" if case == answer["best_case"] and not is_limited else ""),
            number(answer[f"case_order_quantity_{case}"]),
            number(answer[f"case_cycle_years_{case}"] * inputs["days_per_year"], 3),
            percent(answer[f"case_stock_fraction_{case}"]),
            number(answer[f"case_profit_{case}"]),
        )
        for case in CASES
    ]
    screen.say()
    heading = "The best in each case" + (", with no limits" if is_limited else "")
    screen.table((heading, "order", "days", "in stock", "profit"), rows, "lrrrr")
