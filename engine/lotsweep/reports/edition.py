"""What a model may add to the report that every model gets, or word in its own way."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from lotsweep.execution.executor import Executor
from lotsweep.graph.expression import Expr
from lotsweep.model.model import Model
from lotsweep.reports.markup import HERE
from lotsweep.solvers.solution import Solution
from lotsweep.sources.source import Source
from lotsweep.views.words import meaning


class Sections(NamedTuple):
    opening: str = ""  # markup before the findings
    items: str = ""  # and after them
    start: Mapping[str, int] = {}  # the positions at which "What if?" starts on some axes
    offers: tuple[str, ...] = ()  # an axis along which it opens on the best


class Live(NamedTuple):
    """Additions to "What if?". `what_if_edition.js` lists what a script may replace."""

    template: Path = HERE / "what_if.html"
    script: str = ""
    graphs: Mapping[
        str, dict[str, Expr]
    ] = {}  # the roots of more functions or of "point" and "map"
    data: Mapping[str, Any] = {}
    colourings: list[dict[str, Any]] | None = None  # of the map, in place of the usual ones


class Edition:
    """The plain report. A model with more to say has a subclass."""

    case_heading, cases_opening = "best case", "The best is"
    below_zero: tuple[str, ...] = ()  # said of an objective that is negative throughout
    choices: Mapping[str, str] = {}  # words for the categories of inputs
    headings: Mapping[str, str] = {}  # for inputs among the constants
    main_inputs: tuple[str, ...] | None = None  # in view though they do not vary; None for all
    captions: Mapping[str, str] = {
        "decision": "A mean of several decisions is not itself one to take.",
        "table": "Only the table's first rows are drawn one by one.",
    }

    def input_words(self, model: Model, name: str) -> str:
        """What an input or an axis is called in the findings, the charts and the scenarios."""
        return meaning(model, name)

    def case_phrase(self, model: Model, case: int) -> str:
        return f"{model.cases[case - 1].words} (case {case})"

    def has_cases(self, source: Source) -> bool:
        """Whether the model's cases tell anything about these scenarios."""
        return True

    def not_to_average(self, source: Source) -> tuple[str, ...]:
        """The outputs whose mean over items nobody could act on."""
        return tuple(source.model.decisions)

    def row(self, source: Source, frame: pd.DataFrame, name: str) -> tuple[str, list[str]] | None:
        """A heading and cells for an output of the best or worst scenarios, if not the usual."""
        return None

    def sections(self, source: Source, executor: Executor, **asked: str | None) -> Sections:
        """`asked` holds `where`, `weights` and `total`."""
        return Sections()

    def live(self, solution: Solution) -> Live:
        return Live()
