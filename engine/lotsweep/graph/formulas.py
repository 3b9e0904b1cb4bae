"""A user's formula: steps that build a graph. Its text is parsed, and never run."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

from lotsweep.errors import InputError
from lotsweep.graph.expression import Expr, number
from lotsweep.graph.logic import Truth, as_number, as_truth

# A step pushes a number, pushes a name's value, or applies a function to the last few values.
Step = float | str | tuple[Callable[..., Any], int]


class Names(Protocol):
    """The graph of each name."""

    def __getitem__(self, name: str, /) -> Any: ...


@dataclass(frozen=True)
class Formula:
    """`varied` are the names that it takes derivatives by."""

    text: str
    steps: tuple[Step, ...]
    varied: tuple[str, ...] = ()

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(step for step in self.steps if isinstance(step, str)))

    def expression(self, values: Names) -> Expr:
        """The formula as a number."""
        return self._run(values, as_number)

    def condition(self, values: Names) -> Expr:
        """Where the formula holds."""

        def holds(value: Any) -> Expr:
            if not isinstance(value, Truth) and getattr(value, "kind", None) != "bool":
                raise InputError(
                    f"Cannot read {self.text!r} as a condition. A condition compares formulas, or "
                    "a label and text in quotes, with < <= > >= == or !=, or names a flag, and "
                    "joins these with and, or and not."
                )
            return as_truth(value).holds

        return self._run(values, holds)

    def _run(self, values: Names, finish: Callable[[Any], Expr]) -> Expr:
        known = {name: values[name] for name in self.names}
        stack: list[Any] = []
        try:
            for step in self.steps:
                if isinstance(step, tuple):
                    function, count = step
                    first = len(stack) - count
                    stack[first:] = [function(*stack[first:])]
                else:
                    stack.append(known[step] if isinstance(step, str) else number(step))
            return finish(stack[0])
        except TypeError:
            raise InputError(
                f"{self.text!r} mixes text and numbers. Compare a label with text in "
                'quotes, as in supplier == "near", and a number with a number.'
            ) from None
