"""The report in a buyer's words: orders, days, credit terms, and a catalogue's own sections."""

import math
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from lotsweep.execution.executor import Executor
from lotsweep.graph.expression import variable, where
from lotsweep.inventory.orders.wording import NO_CREDIT, REWORK_WORDS
from lotsweep.inventory.report.items import items_section
from lotsweep.inventory.report.survey import Survey
from lotsweep.inventory.report.totals import totals_section
from lotsweep.inventory.solution import ClosedForm
from lotsweep.model.model import Model
from lotsweep.reports.edition import Edition, Live, Sections
from lotsweep.reports.markup import scripts
from lotsweep.solvers.solution import Solution
from lotsweep.sources.source import Source
from lotsweep.tables.writers.formatting import number
from lotsweep.views.words import spaced

_HERE = Path(__file__).parent
_CYCLES = ("cycle_years", "orderable_cycle_years")
_TERMS = ("first_credit_days", "second_credit_days")
_REGIMES = ("as little stock as is allowed", "runs out in each cycle", "never runs out")


class InventoryEdition(Edition):
    case_heading, cases_opening = "the cycle ends", "The best cycle ends"
    below_zero = ("Profit is negative throughout. Where no price is given, it is the yearly cost.",)
    choices = REWORK_WORDS
    headings: Mapping[str, str] = {"rework_return": "repaired units return"}
    main_inputs = ("demand", "order_cost", "holding_cost")
    captions: Mapping[str, str] = {
        "decision": "A mean of several orders is not itself a quantity to order.",
        "table": Edition.captions["table"] + " Find any other under “What to order”.",
    }

    def input_words(self, model: Model, name: str) -> str:
        """This model's names are words already, and a condition takes the same ones."""
        return spaced(name)

    def case_phrase(self, model: Model, case: int) -> str:
        return ("in the " if case > 1 else "") + super().case_phrase(model, case)

    def has_cases(self, source: Source) -> bool:
        """Whether any scenario may have credit terms."""
        if not source.has_inputs:
            return True
        scenarios = source.scenarios
        if any(scenarios.dims_of(name) or name in scenarios.varying for name in _TERMS):
            return True
        days = scenarios.evaluate({name: scenarios.inputs[name] for name in _TERMS})
        return any(map(np.any, days.values()))

    def not_to_average(self, source: Source) -> tuple[str, ...]:
        return "order_quantity", "orderable_quantity"

    def row(self, source: Source, frame: pd.DataFrame, name: str) -> tuple[str, list[str]] | None:
        if name not in _CYCLES or name not in source.stored or "days_per_year" not in frame:
            return None
        return "days between orders", [number(n, 3) for n in frame[name] * frame["days_per_year"]]

    def sections(self, source: Source, executor: Executor, **asked: str | None) -> Sections:
        """The totals of a catalogue and the table of its items."""
        if not any(map(source.is_table, source.axes)) or not math.prod(source.shape):
            return Sections()
        survey = Survey(source, executor, asked)
        offers = (survey.supplier,) if survey.supplier else ()
        return Sections(
            totals_section(survey), items_section(survey), survey.typical_in_source, offers
        )

    def live(self, solution: Solution) -> Live:
        assert isinstance(solution, ClosedForm)
        model = solution.model
        peaks = model.variables_of(["case_profit", "case_cycle_years"])
        point = {name: solution[name] for name in peaks}
        point["order_quantity"] = solution[model.answer("order_quantity")]
        profit = solution.problem.best_for_cycle(variable("<cycle>")).profit
        graphs = {"point": point, "curve": {"profit": where(solution.is_valid, profit, math.nan)}}
        colourings = []
        # The user may have taken the name for something else.
        if (regime := model.outputs.get("stock_regime")) and regime.categories:
            graphs["map"] = {"regimes": solution[model.answer("stock_regime")]}
            words = "Whether stock runs out"
            colourings.append({"key": "regimes", "words": words, "names": _REGIMES, "first": 0})
        data = {
            "noCredit": NO_CREDIT,
            "hasCosts": bool(model.edits.costs),
            "hasLimits": model.has_limits,
        }
        return Live(_HERE / "order.html", scripts(_HERE, "order.js"), graphs, data, colourings)
