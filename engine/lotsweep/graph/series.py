"""Formulas of decay, such as (exp(θT) − 1 − θT)/θ², without their cancellation.

Two terms of a sum that nearly cancel are a divided difference times u − v, and that may nearly
cancel with a third. The factors of u − v then cancel against the divisors further out.
"""

import functools
import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

from lotsweep.graph.algebra import value_of
from lotsweep.graph.differences import Difference, ExpDifference, LogDifference
from lotsweep.graph.expression import Expr, Op, arithmetic, exp, rebuild, topological, where
from lotsweep.graph.factors import Factors, Product, factor_at
from lotsweep.graph.macros import Macro, is_dummy
from lotsweep.graph.rewrite import any_is_infinite

_FUNCTIONS = {Op.EXP, Op.EXPM1, Op.LOG, Op.LOG1P}
_NOTHING, _UNIT = Product(Fraction(0)), Product()
_FIRST = {Op.EXPM1: ExpDifference(1, 1), Op.LOG1P: LogDifference(1, 1)}
_MOST_STEPS = 6


def stabilized(roots: Sequence[Expr]) -> list[Expr]:
    """The same values, to full precision however slow a decay is, and their limits at no decay."""
    order = topological(roots)
    if _FUNCTIONS.isdisjoint(each.op for each in order):
        return list(roots)
    rewriter = _Rewriter()
    for each in order:
        rewriter.visit(each)
    return [rewriter.new[root] for root in roots]


@dataclass(frozen=True)
class _Restated(Macro):
    """A named node's value, from a better formula. A derivative can still move the node itself."""

    def needs(self, args: Sequence[Expr]) -> Sequence[Expr]:
        return args[:1]

    def expand(self, *args: Expr) -> Expr:
        return args[0]

    def slope(self, value: Expr, slopes: Sequence[Expr]) -> Expr:
        better, of_name, of_formula = slopes
        return better if of_name is of_formula else of_name


class _Step(NamedTuple):
    """A term nearly cancels `partner` times itself, and their sum is `total` times itself."""

    partner: Product
    total: Product
    gap: Product  # u − v


class _Rewriter(Factors):
    """Every node gets a product. Its new node is built from that only where something cancels."""

    def __init__(self) -> None:
        super().__init__()
        self.new: dict[Expr, Expr] = {}
        self.products: dict[Expr, Product] = {}
        self.exponents: dict[int, Product] = {}  # of the factors that are exps
        self.ends: dict[int, tuple[Product, Product]] = {}  # v and u, of those that are differences
        self.small: set[int] = set()  # the factors of each u − v
        self.rates: set[int] = set()  # those of them that have cancelled a divisor
        self.curved: set[Expr] = set()  # the nodes with an exp or a log behind them
        self._steps_from = functools.cache(lambda place: list(self._steps(place)))

    def visit(self, old: Expr) -> None:
        plain = rebuild(old, [self.new[arg] for arg in old.args])
        if old.op == Op.NAMED and plain is not old:
            plain = _Restated()(plain.args[0], old, old.args[0])
        if old.op in _FUNCTIONS or not self.curved.isdisjoint(old.args):
            self.curved.add(old)
        product, is_better = self._product(old, plain)
        if not product.is_handy:
            product, is_better = self.factor(plain), False
        self.new[old], self.products[old] = plain, product
        if is_better:  # H·f(rH) has no value at H = ∞, where nothing cancels in the plain formula
            spans = list(self._spans(product))
            # A choice would keep an integrand from being integrated exactly.
            is_endless = any_is_infinite([] if any(map(is_dummy, topological(spans))) else spans)
            self.new[old] = where(is_endless, plain, self.expression(product))

    def _spans(self, product: Product) -> Iterator[Expr]:
        """The factors of any u − v, other than rates, in a product or in its summands."""
        for place in dict(product.powers):
            if place in self.small and place not in self.rates:
                yield self.nodes[place]
            elif self.nodes[place] not in self.new:  # it has been rewritten
                for each in self.summands.get(place, ()):
                    yield from self._spans(each)

    def expression(self, product: Product) -> Expr:
        """A first difference whose u has met no divisor is just expm1 or log1p."""
        for place, power in reversed(product.powers):  # outer ones first
            if power > 0 and self._is_first(place) and product.has(self.ends[place][1] ** power):
                own = self.nodes[place]
                op = Op.EXPM1 if isinstance(own.value, ExpDifference) else Op.LOG1P
                whole = self.factor(arithmetic(op, own.args[1]))
                product *= (whole / self.ends[place][1] / factor_at(place)) ** power
        return super().expression(product)

    def _is_first(self, place: int) -> bool:
        """Whether a factor is f[1, 1] with v = 0."""
        is_first = place in self.ends and self.nodes[place].value in _FIRST.values()
        return is_first and not self.ends[place][0].scale

    def _product(self, old: Expr, plain: Expr) -> tuple[Product, bool]:
        """Also, whether that is a better way to work the node out."""
        args = [self.products[arg] for arg in old.args]
        match old.op:
            case Op.NUMBER | Op.LITERAL if old.kind == "float" and math.isfinite(old.value):
                return Product(Fraction(repr(old.value))), False
            case Op.NEGATIVE:
                return -args[0], False
            case Op.MULTIPLY | Op.DIVIDE:
                left, right = args[0], args[1] ** (1 if old.op == Op.MULTIPLY else -1)
                return self._times(left, right) if old in self.curved else (left * right, False)
            case Op.POWER if (exponent := value_of(old.args[1])) and exponent in range(-6, 7):
                return args[0] ** int(exponent), False
            case Op.ADD | Op.SUBTRACT:
                terms = [args[0], args[1] if old.op == Op.ADD else -args[1]]
                return self._plus(terms, plain, _MOST_STEPS if old in self.curved else 0)
            case Op.EXP:
                return self._exp(args[0], plain), False
            case Op.EXPM1 | Op.LOG1P:
                return args[0] * self._difference(_FIRST[old.op], _NOTHING, args[0]), False
            case Op.LOG if (y := self.sum(self.parts(args).get(_UNIT, []))).scale:
                is_direct = any(value_of(each) == 1 for each in old.args[0].args)
                return y * self._difference(_FIRST[Op.LOG1P], _NOTHING, y), is_direct
        return self.factor(plain), False

    def _times(self, left: Product, right: Product) -> tuple[Product, bool]:
        product, cancelled = left * right, left.opposes(right)
        for place in self.sums_in(product):  # (h/θ + c)·θ becomes h + cθ
            terms = self.summands[place]
            inner = self.small & {at for each in terms for at, power in each.powers if power < 0}
            if (by := product.only({at for at in inner if product.power(at) > 0})).powers:
                product *= self.sum([each * by for each in terms]) / by / factor_at(place)
                cancelled |= inner
        self.rates |= self.small & cancelled
        return product, not self.small.isdisjoint(cancelled)

    def _plus(self, terms: list[Product], plain: Expr, most_steps: int) -> tuple[Product, bool]:
        steps, is_better = 0, False
        while steps < most_steps and (found := next(self._joined(terms), None)):
            terms, has_lost_divisor = found
            steps += 1
            # Otherwise the order stays: 1 − p + p·exp(u) is best as it is, if p is 1.
            is_better |= has_lost_divisor or steps > 1 or len(terms) == 1
        return self.sum(terms, None if steps else plain), is_better

    def _joined(self, terms: list[Product]) -> Iterator[tuple[list[Product], bool]]:
        """The sum with two terms made one, and whether that cancels a divisor."""
        parts = self.parts(terms)
        for term, rest in parts.items():
            places = (place for place, power in term.powers if power == 1 and place in self.ends)
            later = (step for place in places for step in self._steps_from(place))
            for step in (*later, *self._first_steps(term, parts)):
                if (others := self.without(rest, term * step.partner, parts)) is not None:
                    self.rates |= (lost := term.opposes(step.gap))
                    yield [*others, term * step.total], bool(lost)

    def _first_steps(self, term: Product, others: Iterable[Product]) -> Iterator[_Step]:
        """From exp(u) − exp(v), each of which may be a product of exps, or 1."""
        if self.exponents.keys().isdisjoint(dict(term.powers)):
            return
        for other in (each for each in others if each.scale == -term.scale):
            differing = dict((term / other).powers).keys()
            if differing <= self.exponents.keys():
                own, theirs = term.only(differing), other.only(differing)
                u, v = self._exponent(own), self._exponent(theirs)
                if u.scale and (gap := self.sum([u, -v])).scale:
                    total = gap * self._difference(_FIRST[Op.EXPM1], v, u)
                    yield _Step(other / term, total / own, gap)

    def _steps(self, place: int) -> Iterator[_Step]:
        """From a difference to those of the next order, and from 1 + expm1(u) back to exp(u)."""
        macro, (v, u), own = self.nodes[place].value, self.ends[place], factor_at(place)
        m, n, gap = macro.m, macro.n, self.sum([u, -v])

        def at(m: int, n: int) -> Product:
            return self._difference(type(macro)(m, n), v, u) / own

        yield _Step(-at(m + 1, n - 1), gap * at(m + 1, n), gap)
        yield _Step(-at(m - 1, n + 1), -gap * at(m, n + 1), gap)
        if isinstance(macro, ExpDifference) and self._is_first(place):
            yield _Step((u * own) ** -1, self._exp(u) / (u * own), _UNIT)

    def _exponent(self, exps: Product) -> Product:
        return self.sum([self.exponents[at] * Product(Fraction(p)) for at, p in exps.powers])

    def _exp(self, u: Product, written: Expr | None = None) -> Product:
        if not u.scale:
            return _UNIT
        found = self.factor(exp(self.expression(u)) if written is None else written, (Op.EXP, u))
        self.exponents[found.powers[0][0]] = u
        return found

    def _difference(self, macro: Difference, v: Product, u: Product) -> Product:
        """With m or n at 0, it is a coefficient of the function's series at the other point."""
        if macro.m and macro.n:
            found = self.factor(macro(self.expression(v), self.expression(u)), (macro, v, u))
            self.ends[found.powers[0][0]] = v, u
            self.small |= {place for place, _ in self.sum([u, -v]).powers}
            return found
        order, x = macro.m + macro.n - 1, u if macro.n else v
        if isinstance(macro, ExpDifference):
            return self._exp(x) * Product(Fraction(1, math.factorial(order)))
        return self.sum([_UNIT, x]) ** -order * Product(Fraction(-((-1) ** order), order))
