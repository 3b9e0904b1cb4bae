"""Conditions such as `order_quantity < 3000 and supplier == "near"`, parsed like formulas."""

import ast
import functools
import re
from typing import Any

import numpy as np

from lotsweep.errors import InputError
from lotsweep.intake.formulas import Formula, Parser

_COMPARISONS: dict[type, np.ufunc] = {
    ast.Lt: np.less,
    ast.LtE: np.less_equal,
    ast.Gt: np.greater,
    ast.GtE: np.greater_equal,
    ast.Eq: np.equal,
    ast.NotEq: np.not_equal,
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
                self.atoms[key] = (functools.partial(np.array, piece[1:-1], object), 0)
                continue
            for typed, meant in _SPELLINGS.items():
                piece = re.sub(typed, meant, piece)
            for word in re.split(r"\b(and|or|not)\b", piece):
                parts.append(word if word in ("and", "or", "not") else self.with_stand_ins(word))
        return " ".join(parts).strip()

    def visit_whole(self, node: ast.expr) -> None:
        match node:
            case ast.BoolOp(op=operator, values=values):
                for value in values:
                    self.visit_whole(value)
                join = np.logical_and if isinstance(operator, ast.And) else np.logical_or
                self.steps += [(join, 2)] * (len(values) - 1)
            case ast.UnaryOp(op=ast.Not(), operand=inner):
                self.visit_whole(inner)
                self.steps.append((np.logical_not, 1))
            case ast.Compare(ops=ops) if all(type(op) in _COMPARISONS for op in ops):
                sides = [node.left, *node.comparators]
                for at, op in enumerate(ops):
                    self.visit(sides[at], 1)
                    self.visit(sides[at + 1], 1)
                    self.steps.append((functools.partial(_compare, _COMPARISONS[type(op)]), 2))
                self.steps += [(np.logical_and, 2)] * (len(ops) - 1)
            case _:
                raise self.refusal()


def _compare(comparison: np.ufunc, left: Any, right: Any) -> Any:
    if (np.asarray(left).dtype == object) != (np.asarray(right).dtype == object):
        raise TypeError("text beside a number")
    return comparison(left, right)
