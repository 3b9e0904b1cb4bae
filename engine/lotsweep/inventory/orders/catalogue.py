"""A table's answers as a buyer reads them: cycles in days, and no case without credit."""

from typing import Any

import numpy as np
import pyarrow as pa

from lotsweep.errors import counted
from lotsweep.inventory.orders.purchase import Purchase
from lotsweep.inventory.orders.wording import credit_cases
from lotsweep.parse.builder import free_name
from lotsweep.sweep.arrays import Answer
from lotsweep.views.catalogue import Catalogue
from lotsweep.views.terminal import Screen

_ORDER = {"days": "cycle_days", "in stock": "stock_fraction", "profit": "profit"}
_TODAY = {"today": "order_quantity", "days": "cycle_days", "profit": "profit", "regret": "regret"}


class Orders(Catalogue):
    leading = (
        *("orderable_quantity", "orderable_cycle_days", "orderable_stock_fraction"),
        *("orderable_profit", "orderable_regret", "order_quantity", "cycle_days", "stock_fraction"),
        *("profit", "regret", "best_case", "flags", "notes"),
    )

    def __init__(self, answer: Answer) -> None:
        super().__init__(answer)
        inputs = self.values(["days_per_year", "second_credit_days"])
        self.year, self.cases = inputs["days_per_year"], self.status["best_case"]
        self.without_credit = (self.cases == 3) & (inputs["second_credit_days"] == 0)
        for name in {"cycle_years", "orderable_cycle_years"} & self.answers.keys():
            self.answers.setdefault(name.replace("years", "days"), self.answers[name] * self.year)
        model, table = self.model, self.table
        ours = model.optional_names.intersection(model.added) - model.edits.formulas.keys()
        self.timing = {name: values for name, values in self.values(ours).items() if name in ours}
        # With a policy, or with quotes that have not competed, no row is yet an order.
        is_open = model.has_policy or (table.has_quotes and table.repeats_items)
        name = "order_now" if "order_now" in ours else model.answer("order_quantity")
        limits = [limit for limit in model.limit_names if limit in self.job.scenarios]
        quantity = None if is_open or not table.supplier else self.values([name])[name]
        self.purchase = Purchase(table, quantity, self.values(["unit_cost", *limits]))

    def brief(self) -> dict[str, Any]:
        """The answers that a buyer acts on, and the buyer's own."""
        model, answers = self.model, self.answers
        if "regret" in answers:
            wanted = _TODAY | {"orderable": "orderable_quantity", "its gain": "orderable_regret"}
        elif "orderable_quantity" in answers:
            twins = {short: model.twin_name(name) for short, name in _ORDER.items()}
            wanted = {"order": "orderable_quantity", **twins, "no limits": "order_quantity"}
        else:
            wanted = {"order": "order_quantity", **_ORDER, "case": "best_case"}
        wanted = {short: name for short, name in wanted.items() if name in answers}
        if len(wanted) < (4 if "regret" in wanted else 5):  # the buyer chose the outputs
            return super().brief()
        # The summary has what a shared cap gives, once.
        elsewhere = ["cap_gap", "shadow_price"] if model.edits.shared else ["cap_gap"]
        elsewhere += map(model.twin_name, model.added)
        own = {name: model.answer(name) for name in model.added if name not in elsewhere}
        more = {name: name for name in self.job.outputs if name not in model.defaults}
        for short, name in (own | more).items():
            name = name if name in answers else short
            if name in answers and name not in wanted.values():
                wanted[free_name(short, wanted.__contains__)] = name
        brief = {short: answers[name] for short, name in wanted.items()}
        if wanted.get("case") == "best_case":
            brief["case"] = pa.array(self.cases, mask=self.without_credit)
            if self.without_credit[self.cases > 0].all():
                del brief["case"]
        return brief

    def show_summary(self, screen: Screen, cases: dict[str, int] | None = None) -> None:
        cases = credit_cases(self.model, self.tally, int(self.without_credit.sum()))
        super().show_summary(screen, cases)
        if (now := self.timing.get("order_now")) is not None:
            due = counted(int((now > 0).sum()), "item")
            screen.say(
                f"To order now: {due} of {len(now):,}, at or below the reorder point.", "bold"
            )
            if unjudged := int(np.isnan(now).sum()):
                screen.say(
                    f"Not judged, for want of an input: {counted(unjudged, 'item')}.", "bold"
                )
