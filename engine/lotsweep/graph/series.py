"""Formulas of decay, such as (exp(θT) − 1 − θT)/θ², without their cancellation.

Two terms of a sum that nearly cancel are a divided difference times u − v, and that may nearly
cancel with a third. The factors of u − v then cancel against the divisors further out.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

from lotsweep.graph.algebra import value_of
from lotsweep.graph.differences import Difference, ExpDifference, LogDifference
from lotsweep.graph.expression import Expr, Op, arithmetic, exp, rebuild, topological
from lotsweep.graph.factors import Factors, Product
from lotsweep.graph.macros import Macro

_EXPM1, _LOG1P = getattr(Op, "EXPM1", None), getattr(Op, "LOG1P", None)
_FUNCTIONS = {Op.EXP, _EXPM1, Op.LOG, _LOG1P}
_NOTHING, _UNIT = Product(Fraction(0)), Product()
_HIGHEST_ORDER, _MOST_FACTORS, _LARGEST = 6, 24, 10**100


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


class _Ends(NamedTuple):
    """A divided difference, and its two points."""

    macro: Difference
    v: Product
    u: Product


class _Rewriter(Factors):
    """Every node gets a product. Its new node is built from that only where something cancels."""

    def __init__(self) -> None:
        super().__init__()
        self.new: dict[Expr, Expr] = {}
        self.products: dict[Expr, Product] = {}
        self.exponents: dict[int, Product] = {}  # of the factors that are exps
        self.ends: dict[int, _Ends] = {}  # of those that are differences
        self.curved: set[Expr] = set()  # the nodes with an exp or a log behind them
        self.small: set[int] = set()  # the factors of each u − v

    def visit(self, old: Expr) -> None:
        plain = rebuild(old, [self.new[arg] for arg in old.args])
        if old.op == Op.NAMED and plain is not old:
            plain = _Restated()(plain.args[0], old, old.args[0])
        if old.op in _FUNCTIONS or not self.curved.isdisjoint(old.args):
            self.curved.add(old)
        product, is_better = self._product(old, plain)
        size = max(abs(product.scale.numerator), product.scale.denominator)
        new = self.expression(product) if is_better and size < _LARGEST else plain
        if (
            not product.scale
            or size >= _LARGEST
            or sum(abs(p) for _, p in product.powers) > _MOST_FACTORS
        ):
            product = self.factor(new)
        self.new[old], self.products[old] = new, product

    def expression(self, product: Product) -> Expr:
        """A first difference whose u − v has met no divisor is just expm1 or log1p."""
        for place, power in product.powers:
            if power > 0 and _EXPM1 and (u := self._first(place)) and product.has(u**power):
                is_exp = isinstance(self.ends[place].macro, ExpDifference)
                whole = arithmetic(_EXPM1 if is_exp else _LOG1P, self.nodes[place].args[1])
                product *= (self.factor(whole) / u / Product(powers=((place, 1),))) ** power
        return super().expression(product)

    def _first(self, place: int) -> Product | None:
        """The u of a factor that is f[1, 1] at 0 and u."""
        ends = self.ends.get(place)
        return ends.u if ends and ends.macro.m == ends.macro.n == 1 and not ends.v.scale else None

    def _product(self, old: Expr, plain: Expr) -> tuple[Product, bool]:
        """Also, whether that is a better way to work the node out."""
        args = [self.products[arg] for arg in old.args]
        match old.op:
            case Op.NUMBER | Op.LITERAL if old.kind == "float" and math.isfinite(old.value):
                return Product(Fraction(repr(old.value))), False
            case Op.NEGATIVE:
                return -args[0], False
            case Op.MULTIPLY | Op.DIVIDE:
                return self._times(old, args[0], args[1] ** (1 if old.op == Op.MULTIPLY else -1))
            case Op.POWER if (exponent := value_of(old.args[1])) and exponent in range(-6, 7):
                return args[0] ** int(exponent), False
            case Op.ADD | Op.SUBTRACT:
                terms = [args[0], args[1] if old.op == Op.ADD else -args[1]]
                return (
                    self._plus(terms, plain)
                    if old in self.curved
                    else (self.sum(terms, plain), False)
                )
            case Op.EXP:
                return self._exp(args[0], plain), False
            case op if op in (_EXPM1, _LOG1P):
                kind = ExpDifference if op == _EXPM1 else LogDifference
                return args[0] * self._difference(_Ends(kind(1, 1), _NOTHING, args[0])), False
            case Op.LOG if rest := self.parts(args).get(_UNIT):
                if (y := self.sum(rest)).scale:
                    is_direct = any(value_of(each) == 1 for each in old.args[0].args)
                    return y * self._difference(_Ends(LogDifference(1, 1), _NOTHING, y)), is_direct
        return self.factor(plain), False

    def _times(self, old: Expr, left: Product, right: Product) -> tuple[Product, bool]:
        product, cancelled = left * right, left.opposes(right)
        if old not in self.curved:
            return product, False
        # (h/θ + c)·θ becomes h + cθ.
        for place in self.sums_in(product):
            inner = {at for each in self.summands[place] for at, power in each.powers if power < 0}
            if lifted := tuple(
                (at, p) for at, p in product.powers if p > 0 and at in inner & self.small
            ):
                by = Product(powers=lifted)
                product *= (
                    self.sum([each * by for each in self.summands[place]])
                    / by
                    / Product(powers=((place, 1),))
                )
                cancelled |= inner
        return product, not self.small.isdisjoint(cancelled)

    def _plus(self, terms: list[Product], plain: Expr) -> tuple[Product, bool]:
        steps, is_better = 0, False
        while steps < _HIGHEST_ORDER and (found := next(self._joined(terms), None)):
            terms, has_lost_divisor = found
            steps += 1
            is_better |= has_lost_divisor or steps > 1 or len(terms) == 1
        # Otherwise the order of the sum stays: 1 − p + p·exp(u) is best as it is, if p is 1.
        return self.sum(terms, None if steps else plain), is_better

    def _joined(self, terms: list[Product]) -> Iterator[tuple[list[Product], bool]]:
        """The sum with two terms made one, and whether that cancels a divisor."""
        parts = self.parts(terms)
        for term, rest in parts.items():
            for partner, gap, joined in self._partners(term, parts):
                if (others := self._without(rest, partner, parts)) is not None:
                    yield [*others, joined], bool(term.opposes(gap))

    def _without(
        self, terms: list[Product], part: Product, seen: dict[Product, list[Product]]
    ) -> list[Product] | None:
        """A sum less a part that it holds, whole or multiplied out."""
        for pieces in ([part], *(self.opened(part, place) for place in self.sums_in(part))):
            rest: list[Product] | None = terms
            for piece in pieces:
                rest = self.parts(rest).get(piece) if rest and piece in seen else None
            if rest is not None:
                return rest
        return None

    def _partners(
        self, term: Product, parts: dict[Product, list[Product]]
    ) -> Iterator[tuple[Product, Product, Product]]:
        """Each term that this one would nearly cancel, with u − v and the sum of the two."""
        for place, power in term.powers:
            if power != 1 or place not in self.ends:
                continue
            macro, v, u = self.ends[place]
            m, n, kind = macro.m, macro.n, type(macro)
            rest, gap = term / Product(powers=((place, 1),)), self.sum([u, -v])
            for other, joined, sign in (
                ((m + 1, n - 1), (m + 1, n), gap),
                ((m - 1, n + 1), (m, n + 1), -gap),
            ):
                if m + n < _HIGHEST_ORDER:
                    partner, total = (
                        self._difference(_Ends(kind(*each), v, u)) for each in (other, joined)
                    )
                    yield -rest * partner, gap, rest * sign * total
            if kind is ExpDifference and self._first(place) and term.has(u):  # 1 + expm1(u)
                yield rest / u, _UNIT, rest / u * self._exp(u)
        if any(place in self.exponents for place, _ in term.powers):
            for other in parts:
                ratio = term / other if other.scale == -term.scale else _UNIT
                if ratio.powers and all(place in self.exponents for place, _ in ratio.powers):
                    own = [
                        Product(powers=tuple((at, p) for at, p in each.powers if ratio.power(at)))
                        for each in (term, other)
                    ]
                    u, v = (
                        self.sum(
                            [self.exponents[at] * Product(Fraction(p)) for at, p in each.powers]
                        )
                        for each in own
                    )
                    if u.scale and (gap := self.sum([u, -v])).scale:
                        yield (
                            other,
                            gap,
                            term
                            / own[0]
                            * gap
                            * self._difference(_Ends(ExpDifference(1, 1), v, u)),
                        )

    def _exp(self, u: Product, written: Expr | None = None) -> Product:
        if not u.scale:
            return _UNIT
        found = self.factor(exp(self.expression(u)) if written is None else written, (Op.EXP, u))
        self.exponents[found.powers[0][0]] = u
        return found

    def _difference(self, ends: _Ends) -> Product:
        macro, v, u = ends
        if macro.m and macro.n:
            found = self.factor(macro(self.expression(v), self.expression(u)))
            self.ends[found.powers[0][0]] = ends
            self.small |= {place for place, _ in self.sum([u, -v]).powers}
            return found
        order, x = macro.m + macro.n - 1, u if macro.n else v
        if isinstance(macro, ExpDifference):
            return self._exp(x) * Product(Fraction(1, math.factorial(order)))
        return self.sum([_UNIT, x]) ** -order * Product(Fraction(-((-1) ** order), order))
