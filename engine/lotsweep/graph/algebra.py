"""An expression as a sum of terms, each a coefficient times powers of some atoms.

An atom is an unknown, or a function of unknowns that is no sum or product, such as exp(x). A
coefficient reads no unknown. This sees the algebra, and not how a formula was spelt.
"""

import functools
import itertools
import math
import operator
from collections.abc import Callable, Iterable, Mapping
from typing import Any, TypeAlias

from lotsweep.graph.expression import (
    Expr,
    Op,
    as_float,
    is_literal,
    literal,
    number,
    sqrt,
    topological,
    where,
)

# Each atom's number with its power, in the order of the numbers. The constant term's is empty.
Monomial: TypeAlias = tuple[tuple[int, float], ...]
Terms: TypeAlias = dict[Monomial, Expr]

ZERO, ONE = literal(0.0), literal(1.0)
_MOST_TERMS = 200
_HIGHEST_POWER = 6


class Algebra:
    """The unknowns are the first atoms, in their order.

    Unless it `multiplies_out`, a sum that is raised to a power, or multiplied by an unknown, stays
    an atom. That is shorter and loses no digits, but shows less.
    """

    def __init__(self, unknowns: Iterable[Expr], *, multiplies_out: bool = True) -> None:
        self.atoms = list(unknowns)
        self._multiplies_out = multiplies_out
        self._numbers = {atom: place for place, atom in enumerate(self.atoms)}
        self._found: dict[Expr, Terms] = {atom: self.atom(atom) for atom in self.atoms}

    def terms(self, expr: Expr) -> Terms:
        if (expr := as_float(expr)) not in self._found:
            for each in topological([expr]):
                if each not in self._found and not self._found.keys().isdisjoint(each.args):
                    self._found[each] = self._collected(each) if each.kind == "float" else {}
        return self._of(expr)

    def atom(self, expr: Expr, power: float = 1) -> Terms:
        if expr not in self._numbers:
            self._numbers[expr] = len(self.atoms)
            self.atoms.append(expr)
        return {((self._numbers[expr], power),): ONE}

    def summands(self, terms: Terms, at: Mapping[int, Expr] | None = None) -> list[Expr]:
        """Each term as a graph, with the values `at` in place of some atoms."""
        atoms = dict(enumerate(self.atoms)) | dict(at or {})

        def factor(atom: int, power: float) -> Expr:
            return _raised(atoms[atom] if power > 0 else 1 / atoms[atom], abs(power))

        return [
            functools.reduce(times, (factor(*each) for each in monomial), coefficient)
            for monomial, coefficient in terms.items()
        ]

    def expression(self, terms: Terms, at: Mapping[int, Expr] | None = None) -> Expr:
        return functools.reduce(plus, self.summands(terms, at), ZERO)

    def _of(self, expr: Expr) -> Terms:
        return self._found[expr] if expr in self._found else constant(as_float(expr))

    def _collected(self, expr: Expr) -> Terms:
        first, last = expr.args[0], expr.args[-1]
        found = None
        match expr.op:
            case Op.NAMED:
                found = self._of(first)
            case Op.NEGATIVE:
                found = scaled(self._of(first), -ONE)
            case Op.ADD:
                found = add(self._of(first), self._of(last))
            case Op.SUBTRACT:
                found = add(self._of(first), scaled(self._of(last), -ONE))
            case Op.MULTIPLY:
                found = self._product(first, last)
            case Op.DIVIDE:
                found = multiply(self._of(first), self._power(last, -1))
            case Op.SQRT:
                found = self._power(first, 0.5)
            case Op.POWER if (exponent := value_of(last)) is not None:
                found = self._power(first, exponent)
            case Op.WHERE if first not in self._found:
                found = self._chosen(first, self._of(expr.args[1]), self._of(last))
        return found if found is not None and len(found) <= _MOST_TERMS else self.atom(expr)

    def _product(self, first: Expr, second: Expr) -> Terms:
        left, right = self._of(first), self._of(second)
        is_short = self._multiplies_out and len(left) * len(right) <= _MOST_TERMS
        if not is_short and atoms_in(left) and atoms_in(right):
            left = self.atom(first) if len(left) > 1 else left
            right = self.atom(second) if len(right) > 1 else right
        return multiply(left, right)

    def _power(self, base: Expr, exponent: float) -> Terms:
        terms, is_whole = self._of(base), float(exponent).is_integer()
        if not terms or not exponent:  # the base may read an unknown, as x − x does
            return constant(ZERO ** number(exponent))
        if len(terms) == 1 and is_whole:
            return raised(terms, int(exponent))
        if self._multiplies_out and is_whole and 0 < exponent <= _HIGHEST_POWER >= len(terms):
            return functools.reduce(multiply, [terms] * int(exponent))
        return self.atom(base, exponent)

    def _chosen(self, condition: Expr, first: Terms, second: Terms) -> Terms | None:
        """An atom that one side lacks may be NaN there, which no coefficient of 0 would hide."""
        unshared = {each for monomial in first.keys() ^ second.keys() for each in monomial}
        is_guard = any(side.get(()) is literal(math.nan) for side in (first, second))
        if not is_guard and any(self.atoms[atom].args or power % 1 for atom, power in unshared):
            return None
        return {
            m: where(condition, first.get(m, ZERO), second.get(m, ZERO)) for m in first | second
        }


def constant(value: Expr) -> Terms:
    return {} if value_of(value) == 0 else {(): value}


def add(first: Terms, second: Terms) -> Terms:
    return _gathered([*first.items(), *second.items()])


def scaled(terms: Terms, factor: Expr) -> Terms:
    return multiply(terms, constant(factor))


def multiply(first: Terms, second: Terms) -> Terms:
    pairs = itertools.product(first.items(), second.items())
    return _gathered((_joined(one, other), times(a, b)) for (one, a), (other, b) in pairs)


def raised(term: Terms, exponent: int) -> Terms:
    """A single term to a whole power."""
    ((monomial, coefficient),) = term.items()
    base = coefficient if exponent > 0 else _folded(operator.truediv, ONE, coefficient)
    powers = tuple((atom, power * exponent) for atom, power in monomial if exponent)
    return {powers: _raised(base, abs(exponent))}


def by_power(terms: Terms, atom: int) -> dict[float, Terms]:
    """For each power of one atom, all that multiplies it."""
    found: dict[float, Terms] = {}
    for monomial, coefficient in terms.items():
        rest = tuple(each for each in monomial if each[0] != atom)
        found.setdefault(dict(monomial).get(atom, 0), {})[rest] = coefficient
    return found


def atoms_in(terms: Terms) -> set[int]:
    return {atom for monomial in terms for atom, _ in monomial}


def value_of(expr: Expr) -> float | None:
    """The value of a number, with or without a minus sign."""
    sign = 1.0
    while expr.op == Op.NEGATIVE:
        sign, expr = -sign, expr.args[0]
    return sign * expr.value if expr.op in (Op.LITERAL, Op.NUMBER) else None


def plus(first: Expr, second: Expr) -> Expr:
    if is_literal(first, 0) or is_literal(second, 0):
        return second if is_literal(first, 0) else first
    if second.op == Op.NEGATIVE and value_of(second) is None:
        return ZERO if second.args[0] is first else first - second.args[0]
    if first.op == Op.NEGATIVE and first.args[0] is second:
        return ZERO
    return _folded(operator.add, first, second)


def times(first: Expr, second: Expr) -> Expr:
    for one, other in ((first, second), (second, first)):
        if value_of(one) == 1:
            return other
        if value_of(one) == -1 and value_of(other) is None:
            return other.args[0] if other.op == Op.NEGATIVE else -other
    return _folded(operator.mul, first, second)


def _folded(operation: Callable[[Any, Any], Any], first: Expr, second: Expr) -> Expr:
    """What comes of a user's number is a user's number too, and stays out of generated source."""
    a, b = value_of(first), value_of(second)
    if a is None or b is None or (operation is operator.truediv and b == 0):
        return as_float(operation(first, second))
    is_users = any(each.op == Op.NUMBER for each in topological([first, second]))
    return (number if is_users else literal)(operation(a, b))


def _gathered(terms: Iterable[tuple[Monomial, Expr]]) -> Terms:
    total: Terms = {}
    for monomial, coefficient in terms:
        total[monomial] = plus(total.get(monomial, ZERO), coefficient)
    return {monomial: each for monomial, each in total.items() if value_of(each) != 0}


def _joined(first: Monomial, second: Monomial) -> Monomial:
    powers = dict(first)
    for atom, power in second:
        powers[atom] = powers.get(atom, 0) + power
    return tuple(sorted(each for each in powers.items() if each[1]))


def _raised(base: Expr, exponent: float) -> Expr:
    """By products and a root where it can, since a power takes a hundred times as long."""
    if not float(2 * exponent).is_integer() or exponent > 2 * _HIGHEST_POWER:
        return base ** number(exponent)
    root = [] if float(exponent).is_integer() else [sqrt(base)]
    return functools.reduce(times, [*[base] * int(exponent), *root], ONE)
