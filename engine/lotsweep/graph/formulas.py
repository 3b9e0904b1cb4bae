"""Arithmetic over named values. Text is parsed into steps that build a graph, and never run."""

import ast
import functools
import math
import operator
import re
import unicodedata
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

from lotsweep.errors import InputError, unknown
from lotsweep.graph.expression import Expr, is_nan, number, sqrt, where
from lotsweep.limits import MAX_FORMULA_CHARACTERS, MAX_FORMULA_LEVELS

# A step pushes a number, pushes a name's value, or applies a function to the last few values.
Step = float | str | tuple[Callable[..., Any], int]

_TOKEN = re.compile(
    r"(?P<number>(?:[0-9][0-9_]*\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]{1,5})?)(?P<percent>\s*%)?"
    r"|(?P<name>[^\W\d]\w*)(?P<call>\s*\()?"
)
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
    ast.USub: operator.neg,
    ast.UAdd: lambda value: value * 1,
}
# Each function, and how many values it takes. A missing value is never passed over.
_FUNCTIONS: dict[str, tuple[Callable[..., Expr], int]] = {
    "min": (lambda a, b: where((a < b) | is_nan(a), a, b), 2),
    "max": (lambda a, b: where((a > b) | is_nan(a), a, b), 2),
    "sqrt": (sqrt, 1),
}
_RULE = "A formula has numbers, names, + - * / **, brackets, min, max and sqrt."
_HINTS = {
    "^": "Write ** for a power.",
    ",": "Write numbers with a decimal point and no thousands separator.",
    "$": "Leave out the currency sign.",
}


@dataclass(frozen=True)
class Formula:
    text: str
    steps: tuple[Step, ...]

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(step for step in self.steps if isinstance(step, str)))

    def expression(self, values: Mapping[str, Any]) -> Expr:
        """The formula's graph, given the graph of each of its names."""
        stack: list[Any] = []
        for step in self.steps:
            if isinstance(step, tuple):
                function, count = step
                stack[len(stack) - count :] = [function(*stack[len(stack) - count :])]
            else:
                stack.append(values[step] if isinstance(step, str) else number(step))
        result: Expr = stack[0]
        return result


@functools.lru_cache(maxsize=1024)
def parse(text: str) -> Formula:
    """Read a formula, or say why it is not one."""
    return Parser(text).formula()


def renamed(text: str, rename: Callable[[str], str]) -> str:
    """The formula with each of its names replaced."""

    def replace(token: re.Match[str]) -> str:
        keep = token["number"] or token["call"] or _is_infinity(token["name"])
        return token[0] if keep else rename(token["name"])

    return _TOKEN.sub(replace, _tidy(text))


def hundredth(number: str) -> float:
    """A percentage as the float nearest to its decimal value: 7 gives just 0.07."""
    return float(Decimal(number).scaleb(-2))


def _tidy(text: str) -> str:
    # Names are matched in NFKC form, which would also turn the power in 10² into a digit.
    text = re.sub("[²³]", lambda power: "**" + str(unicodedata.digit(power[0])), text)
    return " ".join(unicodedata.normalize("NFKC", text).replace("−", "-").split())


def _is_infinity(name: str) -> bool:
    return name.lower() in ("inf", "infinity")


class Parser:
    """Python's parser finds the structure. Numbers and names are read here, and stand in the
    text that it sees as `_0`, `_1`, …, so that `4%`, `007` and a column named `yield` all work.
    """

    rule = _RULE

    def __init__(self, text: str) -> None:
        self.text = _tidy(text)
        self.atoms: dict[str, Step] = {}
        self.steps: list[Step] = []

    def formula(self) -> Formula:
        if len(self.text) > MAX_FORMULA_CHARACTERS:
            raise InputError(
                f"A formula of {len(self.text):,} characters is over the limit of "
                f"{MAX_FORMULA_CHARACTERS:,}. Give its parts names of their own."
            )
        try:
            source = self.skeleton()
            if re.search(r"[#'\"\\]", source):
                raise self.refusal()
            self.visit_whole(ast.parse(source, mode="eval").body)
        except InputError:
            raise
        except (SyntaxError, ValueError, ArithmeticError, RecursionError, MemoryError):
            raise self.refusal() from None
        return Formula(self.text, tuple(self.steps))

    def skeleton(self) -> str:
        return self.with_stand_ins(self.text)

    def with_stand_ins(self, text: str) -> str:
        return _TOKEN.sub(self.stand_in, _tidy(text)).strip()

    def stand_in(self, token: re.Match[str]) -> str:
        key = f"_{len(self.atoms)}"
        if token["number"]:
            self.atoms[key] = (hundredth if token["percent"] else float)(token["number"])
        else:
            self.atoms[key] = math.inf if _is_infinity(token["name"]) else token["name"]
        return f" {key} {token['call'] or ''}"

    def refusal(self) -> InputError:
        hint = next((hint for sign, hint in _HINTS.items() if sign in self.text), "")
        return InputError(f"Cannot read {self.text!r}. {self.rule} {hint}".strip())

    def visit_whole(self, node: ast.expr) -> None:
        self.visit(node, level=1)

    def visit(self, node: ast.expr, level: int) -> None:
        if level > MAX_FORMULA_LEVELS:
            raise InputError(
                f"The formula {self.text[:40]!r}… is nested more than {MAX_FORMULA_LEVELS} "
                "levels deep. Give its parts names of their own."
            )
        # a + b + c … is one level to its writer, though it is a deep tree.
        chain = []
        while isinstance(node, ast.BinOp) and type(node.op) in _OPERATORS:
            chain.append(node)
            node = node.left
        self.operand(node, level + bool(chain))
        for link in reversed(chain):
            self.visit(link.right, level + 1)
            self.steps.append((_OPERATORS[type(link.op)], 2))

    def operand(self, node: ast.expr, level: int) -> None:
        match node:
            case ast.Name(id=key) if key in self.atoms:
                self.steps.append(self.atoms[key])
            case ast.UnaryOp(op=sign, operand=inner) if type(sign) in _OPERATORS:
                self.visit(inner, level + 1)
                self.steps.append((_OPERATORS[type(sign)], 1))
            case ast.Call(func=ast.Name(id=key), args=arguments, keywords=[]):
                self.call(self.atoms.get(key), arguments, level)
            case _:
                raise self.refusal()

    def call(self, name: object, arguments: list[ast.expr], level: int) -> None:
        if not isinstance(name, str):
            raise self.refusal()
        if name not in _FUNCTIONS:
            raise InputError(f"Cannot read {self.text!r}. {unknown('function', name, _FUNCTIONS)}")
        function, count = _FUNCTIONS[name]
        if len(arguments) < count or (count == 1 and len(arguments) > 1):
            takes = "one value" if count == 1 else "two values or more"
            raise InputError(f"Cannot read {self.text!r}: {name} takes {takes}.")
        for argument in arguments:
            self.visit(argument, level + 1)
        self.steps += [(function, count)] * max(1, len(arguments) - 1)
