"""A formula in LaTeX, in the order that it was written. Brackets let TeX break a long one."""

import ast
import re
from collections.abc import Mapping

from lotsweep.graph.parsing import BUILT_IN_FUNCTIONS, syntax_tree
from lotsweep.notation.symbols import symbol

_SIGNS: dict[type, str] = {
    **{ast.Add: "+", ast.Sub: "-", ast.UAdd: "+", ast.USub: "-", ast.Not: r"\text{not }"},
    **{ast.Lt: "<", ast.LtE: r"\le", ast.Gt: ">", ast.GtE: r"\ge", ast.Eq: "=", ast.NotEq: r"\ne"},
    **{ast.And: r"\text{ and }", ast.Or: r"\text{ or }"},
}
_CALLS = {
    "sqrt": r"\sqrt{{{}}}",
    "exp": r"\mathrm{{e}}^{{{}}}",
    "expm1": r"(\mathrm{{e}}^{{{}}} - 1)",
    "abs": r"\left\lvert {} \right\rvert",
    "floor": r"\left\lfloor {} \right\rfloor",
    "ceil": r"\left\lceil {} \right\rceil",
    "where": r"\left\{{\begin{{array}}{{ll}} {1} & \text{{if }} {0} \\ {{}}{2} & \text{{otherwise}}"
    r"\end{{array}}\right.",
}
_NAMES = {"log": r"\ln", "log1p": r"\ln", "log10": r"\log_{10}", "min": r"\min", "max": r"\max"}
_LONGEST_NUMERATOR = 44  # characters, which fill most of a line


class Printer:
    """`tex` has the symbols that the model declares."""

    def __init__(self, tex: Mapping[str, str]) -> None:
        self._tex = tex

    def __call__(self, text: str) -> str:
        return self._of(syntax_tree(text))

    def _of(self, node: ast.expr) -> str:
        match node:
            case ast.Name(id=name):
                is_number = name == "inf" or name[0].isdigit()
                return _number(float(name)) if is_number else symbol(name, self._tex.get(name, ""))
            case ast.BinOp(op=ast.Add() | ast.Sub()):
                (_, first), *rest = _chain(node, ast.Add, ast.Sub)
                terms = (f" {_SIGNS[op]} {self._factor(term)}" for op, term in rest)
                return self._factor(first, is_first=True) + "".join(terms)
            case ast.BinOp(op=ast.Mult() | ast.Div()):
                return self._fraction(_chain(node, ast.Mult, ast.Div))
            case ast.BinOp(left=base, right=power):
                text = self._of(base)
                is_plain = isinstance(base, ast.Name) and "^" not in text
                return f"{text if is_plain else _bracketed(text)}^{{{self._of(power)}}}"
            case ast.UnaryOp(op=op, operand=inner):
                return _SIGNS[type(op)] + self._factor(inner)
            case ast.BoolOp(op=op, values=values):
                parts = (self._inside(each, ast.BoolOp) for each in values)
                return f" {_SIGNS[type(op)]} ".join(parts)
            case ast.Compare(left=left, ops=ops, comparators=others):
                start, *sides = (self._inside(e, ast.BoolOp, ast.Compare) for e in (left, *others))
                pairs = zip(ops, sides, strict=True)
                return start + "".join(f" {_SIGNS[type(op)]} {side}" for op, side in pairs)
            case ast.Call(func=ast.Name(id=name) as function, args=args):
                texts = list(map(self._of, args))
                if name == "integral":
                    body = self._factor(args[0])
                    return f"\\int_{{{texts[2]}}}^{{{texts[3]}}} {body}\\,\\mathrm{{d}}{texts[1]}"
                if name in _CALLS:
                    return _CALLS[name].format(*texts)
                if name == "log1p":
                    texts = [f"1 + {texts[0]}".replace("1 + -", "1 - ", texts[0].startswith("-"))]
                usual = _NAMES.get(name) or "\\operatorname{" + name.replace("_", r"\_") + "}"
                head = usual if name in BUILT_IN_FUNCTIONS else self._of(function)
                return head + _bracketed(", ".join(texts))
        raise AssertionError(node)

    def _inside(self, node: ast.expr, *loose: type) -> str:
        return _bracketed(self._of(node)) if isinstance(node, loose) else self._of(node)

    def _factor(self, node: ast.expr, *, is_first: bool = False) -> str:
        text = self._of(node)
        is_sum = isinstance(node, ast.BinOp) and isinstance(node.op, ast.Add | ast.Sub)
        is_signed = text.startswith(("-", "+")) and not is_first
        is_loose = is_sum or is_signed or isinstance(node, ast.BoolOp | ast.Compare)
        return _bracketed(text) if is_loose else text

    def _product(self, factors: list[ast.expr]) -> str:
        first, *rest = (self._factor(f, is_first=not at) for at, f in enumerate(factors))
        return first + "".join((r" \cdot " if f[0].isdigit() else r"\,") + f for f in rest)

    def _fraction(self, chain: list[tuple[type, ast.expr]]) -> str:
        sides = [[each for op, each in chain if op is side] for side in (ast.Mult, ast.Div)]
        if not sides[1]:
            return self._product(sides[0])
        above, below = (self._product(own) if own[1:] else self._of(own[0]) for own in sides)
        if (
            len(re.sub(r"\\Big.|\\text|\\frac|\\,|[{}_^ ]|(?<=\\)[A-Za-z]+", "", above))
            > _LONGEST_NUMERATOR
        ):
            text = self._product(sides[0])
            return "-" * text.startswith("-") + f"\\frac{{1}}{{{below}}}\\,{text.removeprefix('-')}"
        sign = "-" * self._product(sides[0]).startswith("-")
        return f"{sign}\\frac{{{above.removeprefix(sign)}}}{{{below}}}"


def _chain(node: ast.expr, *kinds: type) -> list[tuple[type, ast.expr]]:
    """The terms of a sum, or the factors of a product, each with the operator before it."""
    found: list[tuple[type, ast.expr]] = []
    while isinstance(node, ast.BinOp) and isinstance(node.op, kinds):
        found.append((type(node.op), node.right))
        node = node.left
    return [(kinds[0], node), *reversed(found)]


def _bracketed(text: str) -> str:
    return f"\\Bigl({text}\\Bigr)" if r"\frac" in text or r"\int" in text else f"({text})"


def _number(value: float) -> str:
    digits, _, power = f"{value:.15g}".replace("inf", r"\infty{}").partition("e")
    return f"{digits} \\cdot 10^{{{int(power)}}}" if power else digits
