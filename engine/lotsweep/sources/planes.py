"""What the names of outputs and formulas mean in a source, and their graphs."""

import functools
import math
from abc import abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from lotsweep.errors import InputError, listed, unknown, warn
from lotsweep.graph.expression import Expr, is_nan, variable, where
from lotsweep.inventory.outputs import (
    NO_OPTIMUM,
    PLANES,
    RESERVED,
    STATUS,
    Output,
    orderable_name,
    planes,
)
from lotsweep.scenarios.outputs import answer_name, is_formula, needs_a_case, possible_outputs
from lotsweep.scenarios.scenarios import Coordinate
from lotsweep.sources.grid import Grid

if TYPE_CHECKING:
    from lotsweep.sources.formulas import BoundFormula

# In a graph, `<held>profit` is a plane that is read. No input can have such a name.
HELD = "<held>"


class Planes(Grid):
    """A plane is one number at each point, such as `profit` or `case_profit_2`."""

    def __init__(self, sizes: Mapping[str, int], held: Iterable[str], shown: Iterable[str]) -> None:
        super().__init__(sizes)
        self.held = tuple(held)  # the outputs that it can give
        self.shown = tuple(shown)  # the planes of a row, with `best_case` and `flags`
        self.columns: dict[str, Coordinate] = {}  # variables that its formulas have added

    @abstractmethod
    def formula(self, text: str, *, is_condition: bool = False) -> "BoundFormula":
        """A formula, with its names looked up here."""

    def plane(self, output: object = None) -> str:
        """The name or formula of one number at each point, which this source must be able to give.

        The default is the profit of the answer.
        """
        if output is None:
            # Results that hold only the free optimum can still be solved for the answer.
            name = self.answer()
            return name if name in self.solvable and "profit" in self.held else self.plane(name)
        if not isinstance(output, str):
            raise unknown("output", output, self.held)
        if output in self.held:
            return output
        if is_formula(output):
            self.formula(output)
            return output
        if planes([output])[0] in self.held:
            raise needs_a_case(output)
        if output in self.solvable or (
            output in RESERVED - STATUS.keys() and "regret" not in output
        ):
            raise InputError(
                f"These results hold no {output}, only {listed(self.held)}. "
                "Solve it again with that among its outputs: "
                f'ls.Sweep.from_store(STORE).replace(outputs=["{output}"]), or from_result(RESULT).'
            )
        raise unknown("output", output, self.held)

    def is_float32(self, plane: str) -> bool:
        """Whether a plane that is held has been rounded."""
        return False

    def stored(self, plane: str) -> Expr:
        """An output as a graph, as a result holds it. One that is not held is solved again."""
        if plane in self.held or plane in STATUS:
            return variable(HELD + plane, "int" if plane in STATUS else "float")
        solution = self.scenarios.solution
        value = solution[plane]
        if "profit" in self.held:
            is_masked = is_nan(self.stored("profit")) & ~is_nan(solution["profit"])
        elif "best_case" in self.shown:
            is_masked = self.stored("best_case") == 0
        else:
            return value
        return where(is_masked, NO_OPTIMUM if value.kind == "int" else math.nan, value)

    def expression(self, plane: str) -> Expr:
        """An output or a formula as a graph, from which a reducer builds what it needs.

        It is a float, NaN where there is no answer. Only `flags` and `best_case` are integers.
        """
        if plane in STATUS:
            return self.stored(plane)
        if plane not in self.held and plane not in self.solvable:
            return self.formula(plane).expression
        value = self.stored(plane)
        return where(value < 0, math.nan, value) if self.output(plane).dtype else value

    def column(self, plane: str) -> Expr:
        """An output or a formula as it is shown in a row."""
        return self.stored(plane) if plane in self.held else self.expression(plane)

    def selected(self, value: Expr) -> Expr:
        """A value that is NaN at the points outside the scope."""
        return where(self.scope.only, value, math.nan)

    def answer(self, name: str = "profit") -> str:
        """The output that describes the answer: with order limits, the order that can be placed."""
        if self.has_inputs:
            return answer_name(self.scenarios, name)
        return orderable_name(name) if orderable_name(name) in self.held else name

    def case(self) -> Expr:
        """The credit case of the answer. Where there is none, it is not above 0."""
        name = self.answer("best_case")
        if name == "best_case" and not self.has_inputs and self.answer() != "profit":
            warn(
                "These results have lost their inputs, so their cases are those of the free "
                "optimum. Put orderable_case among the outputs, or pass the whole result."
            )
        return self.stored(name)

    @functools.cached_property
    def solvable(self) -> Mapping[str, Output]:
        """The planes that its inputs give, each with its output."""
        outputs = possible_outputs(self.scenarios) if self.has_inputs else {}
        return {plane: output for name, output in outputs.items() for plane in planes([name])}

    def output(self, plane: str) -> Output:
        """The unit and meaning of an output or a formula."""
        if own := self.solvable.get(plane) or (PLANES[plane][0] if plane in PLANES else None):
            return own
        attrs = self.dataset[plane].attrs if plane in self.held else {}
        return Output(plane, attrs.get("units", "1"), attrs.get("long_name", plane))

    def attrs_of(self, plane: str) -> dict[str, Any]:
        own = self.output(plane)
        attrs: dict[str, Any] = {"units": own.unit, "long_name": own.meaning}
        if plane in self.held and plane not in self.solvable and plane not in PLANES:
            attrs |= self.dataset[plane].attrs
        return attrs

    def categories(self, plane: str) -> Sequence[Any] | None:
        """The labels, if an output is a place among some."""
        axis = plane.removeprefix("best_")
        if plane != axis and axis in self.chosen:
            return list(self.scenarios.coords[axis].values.tolist())
        return self.output(plane).categories or None

    def shown_with(self, more: Iterable[str]) -> tuple[str, ...]:
        """The planes of a row that is chosen by some others."""
        return self.shown
