"""What every solver gives: the graph of each variable of a model, for one point."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence

from lotsweep.graph.expression import Expr, is_nan, literal, where
from lotsweep.model.model import Model
from lotsweep.model.parts import MISSING_INPUT, NO_OPTIMUM, OUT_OF_RANGE, Parameter
from lotsweep.solvers.problem import Problem


class Solution(ABC):
    """A subclass is a solver. `solution[name]` builds a variable's graph when first asked.

    `inputs` are those at the best decisions, and `decided` the outputs that tell of those.
    Any `flags` among those add to its own.
    """

    is_valid: Expr  # whether the inputs alone give no reason for having no answer

    def __init__(
        self, model: Model, inputs: Mapping[str, Expr], decided: Mapping[str, Expr]
    ) -> None:
        self.model, self.inputs = model, inputs
        self._variables = dict(decided)
        self._decided_flags = self._variables.pop("flags", literal(0))

    @classmethod
    @abstractmethod
    def accepts(cls, model: Model, inputs: Mapping[str, Expr]) -> bool:
        """Whether this solver can find the model's optimum."""

    @abstractmethod
    def build(self, name: str) -> Expr:
        """The graph of an output's variable, or of a status variable."""

    @property
    @abstractmethod
    def worth(self) -> Expr:
        """The answer's objective, with the sign at which more is better."""

    @property
    @abstractmethod
    def problems(self) -> list[Problem]:
        """The answer in each case as a problem for the general solver, which `optimize` widens."""

    @abstractmethod
    def explain(self) -> list[str]:
        """How each case is solved, and why."""

    @abstractmethod
    def objective_at(self, policy: Sequence[Expr]) -> Expr:
        """The objective at any values of the model's own decisions, or NaN if they mean nothing."""

    @property
    def is_searched(self) -> bool:
        """Whether its optimum is found by a search, and not exactly."""
        return bool(self.model.optimized)

    @abstractmethod
    def usage(self, *, orderable: bool) -> Expr:
        """How much of a shared cap the policy uses."""

    def __getitem__(self, name: str) -> Expr:
        if name not in self._variables:
            own = self.build(name)
            self._variables[name] = own | self._decided_flags if name == "flags" else own
        return self._variables[name]

    def in_formula(self, name: str) -> Expr:
        """A variable or a flag as a formula reads it."""
        if name in self.model.bits:
            return (self["flags"] & self.model.bits[name]) != 0
        return missing_as_nan(self[name])


def missing_as_nan(value: Expr) -> Expr:
    return where(value == NO_OPTIMUM, math.nan, value) if value.kind == "int" else value


def flag(condition: Expr, bit: int) -> Expr:
    return where(condition, bit, 0)


def range_flags(parameter: Parameter, value: Expr) -> Expr:
    fault = where(is_nan(value), MISSING_INPUT.bit, OUT_OF_RANGE.bit)
    return where((parameter.range.low <= value) & (value <= parameter.range.high), 0, fault)
