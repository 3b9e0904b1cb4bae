"""Conditions such as `order_quantity < 3000 and supplier == "near"`, parsed like formulas."""

import ast
import functools
import operator
import re
from collections.abc import Callable
from typing import Any

from lotsweep.errors import InputError
from lotsweep.graph.expression import Expr, literal
from lotsweep.graph.formulas import Formula, Parser

_COMPARISONS: dict[type, Callable[[Any, Any], Any]] = {
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
}
_SPELLINGS = {r"&&?": " and ", r"\|\|?": " or ", r"(?<![<>=!])=(?!=)": "==", "≤": "<=", "≥": ">="}
_QUOTED = re.compile(r"""("[^"]*"|'[^']*')""")


def parse_condition(text: object) -> Formula:
    if not isinstance(text, str):
        raise InputError(f'where must be text, such as "order_quantity < 3000", not {text!r}.')
    return _ConditionParser(text).formula()


def quoted_in(text: str) -> list[str]:
    return [piece[1:-1] for piece in _QUOTED.findall(text)]


class _ConditionParser(Parser):
    rule = (
        "A condition compares formulas, or a label and text in quotes, with < <= > >= == or !=, "
        "and joins comparisons with and, or and not."
    )

    def __init__(self, text: str) -> None:
        super().__init__(text)
        self._pieces = _QUOTED.split(text)

    def skeleton(self) -> str:
        parts = []
        for number, piece in enumerate(self._pieces):
            if number % 2:
                parts.append(key := f"_{len(self.atoms)}")
                self.atoms[key] = (functools.partial(str, piece[1:-1]), 0)
                continue
            for typed, meant in _SPELLINGS.items():
                piece = re.sub(typed, meant, piece)
            for word in re.split(r"\b(and|or|not)\b", piece):
                parts.append(word if word in ("and", "or", "not") else self.with_stand_ins(word))
        return " ".join(parts).strip()

    def visit_whole(self, node: ast.expr) -> None:
        match node:
            case ast.BoolOp(op=joiner, values=values):
                for value in values:
                    self.visit_whole(value)
                join = operator.and_ if isinstance(joiner, ast.And) else operator.or_
                self.steps += [(join, 2)] * (len(values) - 1)
            case ast.UnaryOp(op=ast.Not(), operand=inner):
                self.visit_whole(inner)
                self.steps.append((operator.invert, 1))
            case ast.Compare(ops=ops) if all(type(op) in _COMPARISONS for op in ops):
                sides = [node.left, *node.comparators]
                for at, op in enumerate(ops):
                    self.visit(sides[at], 1)
                    self.visit(sides[at + 1], 1)
                    self.steps.append((functools.partial(_compare, _COMPARISONS[type(op)]), 2))
                self.steps += [(operator.and_, 2)] * (len(ops) - 1)
            case _:
                raise self.refusal()


def _compare(comparison: Callable[[Any, Any], Any], left: Any, right: Any) -> Any:
    """A value is an expression, quoted text, or an object that stands for labels."""
    if isinstance(left, Expr) != isinstance(right, Expr):
        raise TypeError("text beside a number")
    found = comparison(left, right)
    return literal(found) if isinstance(found, bool) else found
