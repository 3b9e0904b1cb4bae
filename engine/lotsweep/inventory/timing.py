"""When to order: the reorder point, and what to order now. Neither changes the policy."""

from collections.abc import Collection, Iterator

from lotsweep.errors import warn
from lotsweep.model.model import Model
from lotsweep.model.parts import Output
from lotsweep.scenarios.scenarios import Scenarios

_LEAD = "(lead_time_days / days_per_year)"


def when_to_order(model: Model, given: Collection[str]) -> Iterator[Output]:
    """Stock counts as what is on hand and on order, less what customers are waiting for."""
    if "lead_time_days" not in given:
        return
    Q, T, F = map(model.answer, ("order_quantity", "cycle_years", "stock_fraction"))
    # The lead time is some whole cycles and a rest, which ends while stock is out.
    cycles, short = f"floor({_LEAD} / {T})", f"(1 - {F}) * {T}"
    backlog, past = (
        f"backorder_fraction * demand * {short}",
        f"({_LEAD} - {cycles} * {T} - {short})",
    )
    rate = f"where({past} > 0, ({Q} - {backlog}) / ({F} * {T}), backorder_fraction * demand)"
    point = f"where({T} == 0, demand * {_LEAD}, {cycles} * {Q} + {past} * {rate})"
    if "safety_stock" in given:
        point += " + safety_stock"
    elif {"demand_deviation", "service_level"} <= {*given}:
        point += f" + normal_quantile(service_level) * demand_deviation * sqrt({_LEAD})"
    point = f"where(lead_time_days >= 0, {point}, 0 / 0)"
    meaning = "stock on hand and on order at which to order"
    yield Output("reorder_point", "units", meaning, point, is_additive=True, yields=True)
    if "on_hand" in given:
        gap = f"({point} - on_hand{' - on_order' * ('on_order' in given)})"
        # As many lots as lift the stock above the reorder point, within the largest order.
        lots = f"max(0, floor({gap} / {Q} + 1e-9) + 1)"
        lots = f"min({lots}, floor(max_order / {Q} + 1e-9))" if model.has_limits else lots
        now = f"where({Q} == 0, 0, {lots} * {Q})"
        yield Output(
            "order_now", "units", "quantity to order now", now, is_additive=True, yields=True
        )


def warn_of_idle_timing(scenarios: Scenarios, given: Collection[str]) -> None:
    model = scenarios.model
    pair = {"demand_deviation", "service_level"}
    if "reorder_point" in model.added and "safety_stock" not in given and len(pair & {*given}) == 1:
        (has,), (lacks,) = pair & {*given}, pair - {*given}
        warn(f"The reorder point has no safety stock, since {has} needs {lacks} too. Give it.")
