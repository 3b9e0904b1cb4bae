"""A model's formulas as graphs, at any inputs and any policy."""

import functools
import operator
from collections import ChainMap
from collections.abc import Callable, Mapping
from typing import Any, NoReturn

from lotsweep.errors import InputError, circle_error
from lotsweep.graph.expression import Expr
from lotsweep.graph.parsing import parse
from lotsweep.model.model import Model
from lotsweep.model.parts import Case, Function


class NeedsAnswerError(InputError):
    """A formula that decides the policy reads something that follows from it."""


def refuse(name: str) -> NoReturn:
    raise NeedsAnswerError(
        f"A cost or a cap cannot read {name}, since the policy is chosen by them. They may read "
        "inputs, the policy, the lines, and derived outputs that read only those."
    )


class Formulas:
    """`formulas[name]` is what a name means in one case. `other` gives any that is not `known`."""

    def __init__(
        self,
        model: Model,
        known: Mapping[str, Expr],
        case: Case | None = None,
        other: Callable[[str], Expr] = refuse,
    ) -> None:
        self.model, self.other = model, other
        self.texts = {**model.formulas, **(case.formulas if case else {})}
        self._values: dict[str, Any] = dict(known)
        for name, function in {**model.functions, **(case.functions if case else {})}.items():
            self._values[name] = functools.cache(functools.partial(self._call, function))
        self._open: dict[str, None] = {}  # the formulas that are being built

    def __getitem__(self, name: str) -> Any:
        if name not in self._values:
            if name not in self.texts:
                return self.other(name)
            self._build(name)
        return self._values[name]

    def value(self, text: str) -> Expr:
        return parse(text).expression(self)

    def limit(self, text: str) -> Expr:
        """The right side of a constraint."""
        return self.value(text)

    def condition(self, text: str) -> Expr:
        return parse(text).condition(self)

    @property
    def objective(self) -> Expr:
        lines, maximizes = self.model.lines.items(), self.model.maximizes
        terms = (self[name] if each.is_income == maximizes else -self[name] for name, each in lines)
        return functools.reduce(operator.add, terms)  # type: ignore[no-any-return]

    def _build(self, name: str) -> None:
        """What it reads comes first, without recursion, since a chain of formulas may be long."""
        outer = len(self._open)
        try:
            self._begin(name)
            while len(self._open) > outer:
                last = next(reversed(self._open))
                names = parse(self.texts[last]).names
                if first := next(
                    (n for n in names if n in self.texts and n not in self._values), None
                ):
                    self._begin(first)
                else:
                    self._values[last] = self.value(self.texts[last])
                    self._open.popitem()
        finally:
            while len(self._open) > outer:
                self._open.popitem()

    def _begin(self, name: str) -> None:
        if name in self._open:
            path = list(self._open)
            raise circle_error([*path[path.index(name) :], name])
        self._open[name] = None

    def _call(self, function: Function, *arguments: Expr) -> Expr:
        own = dict(zip(function.arguments, arguments, strict=True))
        return parse(function.formula).expression(ChainMap(own, self))  # type: ignore[arg-type]
