"""A user's formula: steps that build a graph. Its text is parsed, and never run."""

import contextlib
from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import Any, Protocol

from lotsweep.errors import InputError, unknown
from lotsweep.graph.expression import Expr, number
from lotsweep.graph.logic import Truth, as_number, as_truth
from lotsweep.graph.macros import fresh_dummy


@dataclass(frozen=True)
class Call:
    """A call of a function that the user has defined, on the last few values."""

    name: str
    count: int


@dataclass(frozen=True)
class Bound:
    """The variable of an integral that has `depth` others around it."""

    depth: int


# A step pushes a number or a name's value, or applies a function to the last few values.
Step = float | str | Bound | Call | tuple[Callable[..., Any], int]


class Names(Protocol):
    """The graph of each name, and a callable for each of the user's functions."""

    def __getitem__(self, name: str, /) -> Any: ...


@dataclass(frozen=True)
class Formula:
    """`varied` are the names that it takes derivatives by, and `bound` the places, among its
    words and numbers, of the variables of its integrals."""

    text: str
    steps: tuple[Step, ...]
    varied: tuple[str, ...] = ()
    bound: frozenset[int] = frozenset()
    built_in: tuple[str, ...] = ()  # the functions that a misspelt one may have meant

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(step for step in self.steps if isinstance(step, str)))

    @property
    def calls(self) -> tuple[Call, ...]:
        return tuple(dict.fromkeys(step for step in self.steps if isinstance(step, Call)))

    @property
    def functions(self) -> tuple[str, ...]:
        """The names that it calls, other than those built in."""
        return tuple(dict.fromkeys(call.name for call in self.calls))

    def require_functions(self, defined: Collection[str] = ()) -> None:
        for name in self.functions:
            if name not in defined:
                error = unknown("function", name, [*defined, *self.built_in])
                raise InputError(f"Cannot read {self.text!r}. {error}")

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
        functions = {}
        for name in self.functions:
            with contextlib.suppress(KeyError, InputError):
                if callable(found := values[name]):
                    functions[name] = found
        self.require_functions(functions)
        known: dict[Step, Any] = {name: values[name] for name in self.names}
        known |= {step: fresh_dummy() for step in self.steps if isinstance(step, Bound)}
        stack: list[Any] = []
        try:
            for step in self.steps:
                if isinstance(step, tuple):
                    function, count = step
                    first = len(stack) - count
                    stack[first:] = [function(*stack[first:])]
                elif isinstance(step, Call):
                    arguments = map(as_number, stack[-step.count :])
                    stack[-step.count :] = [functions[step.name](*arguments)]
                else:
                    stack.append(known[step] if isinstance(step, str | Bound) else number(step))
            return finish(stack[0])
        except TypeError:
            raise InputError(
                f"{self.text!r} mixes text and numbers. Compare a label with text in "
                'quotes, as in supplier == "near", and a number with a number.'
            ) from None
