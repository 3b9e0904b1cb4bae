"""Reading formulas and conditions, such as `0.2 * unit_cost` or `Q > 9 and not repair_late`."""

import ast
import functools
import itertools
import math
import operator
import re
import unicodedata
from collections.abc import Callable
from decimal import Decimal
from typing import Any

from lotsweep.errors import InputError, listed, unknown
from lotsweep.graph import logic
from lotsweep.graph.algebra import value_of
from lotsweep.graph.derivatives import derivative, elasticity
from lotsweep.graph.expression import Expr, arithmetic, is_nan, where
from lotsweep.graph.formulas import Bound, Call, Formula, Step
from lotsweep.graph.integrals import integral
from lotsweep.graph.operations import OPERATIONS
from lotsweep.limits import MAX_FORMULA_CHARACTERS, MAX_FORMULA_LEVELS


def _on_numbers(function: Callable[..., Any]) -> Callable[..., Any]:
    return lambda *values: function(*map(logic.as_number, values))


def _power(base: Expr, exponent: Expr) -> Expr:
    """IEEE makes NaN ** 0 and 1 ** NaN equal to 1, which would pass over a missing value."""
    if value_of(exponent):
        return base**exponent
    return where(is_nan(base) | is_nan(exponent), math.nan, base**exponent)


_TOKEN = re.compile(
    r"(?P<number>(?:[0-9][0-9_]*\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]{1,5})?)(?P<percent>\s*%)?"
    r"|(?P<name>[^\W\d]\w*)(?P<call>\s*\()?"
)
_QUOTED = re.compile(r"""("[^"]*"|'[^']*')""")
_KEYWORDS = ("and", "or", "not")
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: _on_numbers(operator.add),
    ast.Sub: _on_numbers(operator.sub),
    ast.Mult: _on_numbers(operator.mul),
    ast.Div: _on_numbers(operator.truediv),
    ast.Pow: _on_numbers(_power),
    ast.USub: _on_numbers(operator.neg),
    ast.UAdd: logic.as_number,
    ast.Not: logic.logical_not,
    ast.And: logic.logical_and,
    ast.Or: logic.logical_or,
}
_COMPARISONS: dict[type, Callable[[Any, Any], Any]] = {
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
}
# Each function, and how many values it takes. A missing value is never passed over.
_FUNCTIONS: dict[str, tuple[Callable[..., Any], int]] = {
    "min": (_on_numbers(lambda a, b: where((a < b) | is_nan(a), a, b)), 2),
    "max": (_on_numbers(lambda a, b: where((a > b) | is_nan(a), a, b)), 2),
    **{
        op.value: (_on_numbers(functools.partial(arithmetic, op)), row.formula_values)
        for op, row in OPERATIONS.items()
        if row.formula_values
    },
    "where": (logic.choose, 3),
    "derivative": (_on_numbers(derivative), 2),
    "elasticity": (_on_numbers(elasticity), 2),
    "integral": (_on_numbers(integral), 4),
}
BUILT_IN_FUNCTIONS = tuple(_FUNCTIONS)
_RULE = (
    "A formula has numbers, names, + - * / **, brackets, comparisons joined by and, or and not, "
    f"and the functions {listed(_FUNCTIONS, most=30)}."
)
_HINTS = {
    "^": "Write ** for a power.",
    ",": "Write numbers with a decimal point and no thousands separator.",
    "$": "Leave out the currency sign.",
}
_SIGNS = str.maketrans({"−": "-", "–": "-", "×": "*", "·": "*", "≤": "<=", "≥": ">="})
_SPELLINGS = {r"&&?": " and ", r"\|\|?": " or ", r"(?<![<>=!])=(?!=)": "=="}


@functools.lru_cache(maxsize=1024)
def parse(text: str) -> Formula:
    """Read a formula, or say why it is not one."""
    try:
        return _Parser(text, _KEYWORDS).formula()
    except InputError as error:
        try:
            return _Parser(text, ()).formula()  # a column may be called `or`
        except InputError:
            raise error from None


def parse_condition(text: object) -> Formula:
    """The same, with the spellings of other languages: &, | and a single =."""
    if not isinstance(text, str):
        raise InputError(f'where must be text, such as "order_quantity < 3000", not {text!r}.')
    for typed, meant in _SPELLINGS.items():
        text = _outside_quotes(text, functools.partial(re.sub, typed, meant))
    return parse(text)


def syntax_tree(text: str) -> ast.expr:
    """A formula's structure, for printing it. A number is a `Name` too, as `repr` spells it."""
    parser = _Parser(parse(text).text, _KEYWORDS)
    tree = ast.parse(parser.source(), mode="eval").body
    for each in ast.walk(tree):
        if isinstance(each, ast.Name):
            each.id = str(parser.atoms[each.id])
    return tree


def is_condition(text: str) -> bool:
    """Whether a formula is true or false, and not an amount."""
    tree = syntax_tree(parse_condition(text).text)
    return isinstance(tree, ast.Compare | ast.BoolOp) or isinstance(getattr(tree, "op", 0), ast.Not)


def quoted_in(text: str) -> list[str]:
    return [piece[1:-1] for piece in _QUOTED.findall(text)]


def renamed(text: str, rename: Callable[[str], str]) -> str:
    """The formula with each of its names replaced."""
    formula, places = parse(text), itertools.count()
    new = {name: rename(name) for name in formula.names}
    arrivals = {full for name, full in new.items() if full != name}

    def replace(token: re.Match[str]) -> str:
        word = token[0]
        if next(places) not in formula.bound:
            return new.get(word, word)
        if word in arrivals:  # an integral's variable would capture a name that is new here
            while word in arrivals or word in formula.text:
                word += "_"
        return word

    return _outside_quotes(formula.text, functools.partial(_TOKEN.sub, replace))


def hundredth(number: str) -> float:
    """A percentage as the float nearest to its decimal value: 7 gives just 0.07."""
    return float(Decimal(number).scaleb(-2))


def _outside_quotes(text: str, change: Callable[[str], str]) -> str:
    pieces = _QUOTED.split(text)
    return "".join(piece if place % 2 else change(piece) for place, piece in enumerate(pieces))


def _tidy(text: str) -> str:
    # Names are matched in NFKC form, which would also turn the power in 10² into a digit.
    text = re.sub("[²³]", lambda power: "**" + str(unicodedata.digit(power[0])), text)
    text = unicodedata.normalize("NFKC", text).translate(_SIGNS)
    return re.sub(r"\s+", " ", text)


class _Parser:
    """Python's parser finds the structure. Numbers, names and quoted text are read here, and stand
    in what it sees as `_0`, `_1`, …, so that `4%`, `007` and a column named `yield` all work.
    """

    def __init__(self, text: str, keywords: tuple[str, ...]) -> None:
        self.text = _outside_quotes(text, _tidy).strip()
        self.keywords = keywords
        self.atoms: dict[str, Step] = {}
        self.steps: list[Step] = []
        self.varied: list[str] = []
        self.places: list[str] = []  # what stands in for each word or number
        self.scope: dict[object, Bound] = {}  # the variables of the integrals that are open
        self.bound: set[int] = set()

    def formula(self) -> Formula:
        if len(self.text) > MAX_FORMULA_CHARACTERS:
            raise InputError(
                f"A formula of {len(self.text):,} characters is over the limit of "
                f"{MAX_FORMULA_CHARACTERS:,}. Give its parts names of their own."
            )
        try:
            source = self.source()
            if re.search(r"[#'\"\\]", source):
                raise self.refusal()
            self.visit(ast.parse(source, mode="eval").body, level=1)
        except InputError:
            raise
        except (SyntaxError, ValueError, ArithmeticError, RecursionError, MemoryError):
            raise self.refusal() from None
        steps, varied = tuple(self.steps), tuple(self.varied)
        return Formula(self.text, steps, varied, frozenset(self.bound), BUILT_IN_FUNCTIONS)

    def source(self) -> str:
        """The text as Python's parser sees it."""
        pieces = []
        for place, piece in enumerate(_QUOTED.split(self.text)):
            if place % 2:
                # A step that is text would be a name, so quoted text is a function of no values.
                pieces.append(self.atom((functools.partial(str, piece[1:-1]), 0)))
            else:
                pieces.append(_TOKEN.sub(self.stand_in, piece))
        return "".join(pieces).strip()

    def atom(self, step: Step) -> str:
        key = f"_{len(self.atoms)}"
        self.atoms[key] = step
        return f" {key} "

    def stand_in(self, token: re.Match[str]) -> str:
        self.places.append("" if token["name"] in self.keywords else f"_{len(self.atoms)}")
        if token["number"]:
            digits = token["number"]
            return self.atom(hundredth(digits) if token["percent"] else float(digits))
        if token["name"] in self.keywords:
            return token[0]
        is_infinity = token["name"].lower() in ("inf", "infinity")
        return self.atom(math.inf if is_infinity else token["name"]) + (token["call"] or "")

    def push(self, key: str) -> None:
        atom = self.atoms[key]
        if atom in self.scope:
            self.bound.add(self.places.index(key))
        self.steps.append(self.scope.get(atom, atom))

    def refusal(self) -> InputError:
        hint = next((hint for sign, hint in _HINTS.items() if sign in self.text), "")
        return InputError(f"Cannot read {self.text!r}. {_RULE} {hint}".strip())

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
            case ast.Name(id=key) if isinstance(self.atoms.get(key), str | float):
                self.push(key)
            case ast.UnaryOp(op=sign, operand=inner) if type(sign) in _OPERATORS:
                self.visit(inner, level + 1)
                self.steps.append((_OPERATORS[type(sign)], 1))
            case ast.BoolOp(op=joiner, values=values):
                for value in values:
                    self.visit(value, level + 1)
                self.steps += [(_OPERATORS[type(joiner)], 2)] * (len(values) - 1)
            case ast.Compare(ops=ops) if all(type(op) in _COMPARISONS for op in ops):
                self.comparison([node.left, *node.comparators], ops, level)
            case ast.Call(func=ast.Name(id=key), args=arguments, keywords=[]):
                self.call(self.atoms.get(key), arguments, level)
            case _:
                raise self.refusal()

    def comparison(self, sides: list[ast.expr], ops: list[ast.cmpop], level: int) -> None:
        if len(self.steps) > 4 * MAX_FORMULA_CHARACTERS:  # a < (b < … < c) < d doubles each time
            raise self.refusal()
        for at, op in enumerate(ops):
            for side in sides[at : at + 2]:
                if isinstance(side, ast.Name) and side.id in self.atoms:
                    self.push(side.id)  # only here may it be quoted text
                else:
                    self.visit(side, level + 1)
            self.steps.append((functools.partial(logic.compare, _COMPARISONS[type(op)]), 2))
        self.steps += [(logic.logical_and, 2)] * (len(ops) - 1)

    def call(self, name: object, arguments: list[ast.expr], level: int) -> None:
        if not isinstance(name, str):
            raise self.refusal()
        if name not in _FUNCTIONS:
            return self.own_call(name, arguments, level)
        function, count = _FUNCTIONS[name]
        takes_more = name in ("min", "max")
        if len(arguments) < count or (len(arguments) > count and not takes_more):
            takes = ("one value", "two values", "three values", "four values")[count - 1]
            or_more = " or more" if takes_more else ""
            raise InputError(f"Cannot read {self.text!r}: {name} takes {takes}{or_more}.")
        if name == "integral":
            self.integrand(arguments[0], arguments[1], level)
        for argument in arguments[2 if name == "integral" else 0 :]:
            self.visit(argument, level + 1)
        if name in ("derivative", "elasticity") and not isinstance(self.steps[-1], Bound):
            if not isinstance(self.steps[-1], str):
                raise InputError(
                    f"Cannot read {self.text!r}: the second value of {name} is the name of an "
                    f"input, as in {name}(OUTPUT, INPUT)."
                )
            self.varied.append(self.steps[-1])
        self.steps += [(function, count)] * (len(arguments) - count + 1)
        return None

    def own_call(self, name: str, arguments: list[ast.expr], level: int) -> None:
        if not arguments or any(isinstance(self.atom_of(each), tuple) for each in arguments):
            # A user's function takes numbers, so this is none of theirs.
            raise InputError(f"Cannot read {self.text!r}. {unknown('function', name, _FUNCTIONS)}")
        for argument in arguments:
            self.visit(argument, level + 1)
        self.steps.append(Call(name, len(arguments)))

    def integrand(self, formula: ast.expr, variable: ast.expr, level: int) -> None:
        name, outer = self.atom_of(variable), self.scope
        if not isinstance(name, str):
            raise InputError(
                f"Cannot read {self.text!r}: the second value of integral is the name of its "
                "variable, as in integral(FORMULA, t, LOW, HIGH)."
            )
        depth = max((each.depth + 1 for each in outer.values()), default=0)
        self.scope = outer | {name: Bound(depth)}
        self.visit(formula, level + 1)
        self.visit(variable, level + 1)
        self.scope = outer

    def atom_of(self, node: ast.expr) -> Step | None:
        return self.atoms.get(node.id) if isinstance(node, ast.Name) else None
