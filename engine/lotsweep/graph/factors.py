"""Values as products of factors, so that equal factors are found however they were spelt."""

import functools
import itertools
import math
from collections.abc import Container, Iterable, Sequence
from dataclasses import dataclass
from fractions import Fraction

from lotsweep.graph.algebra import ONE, plus, times
from lotsweep.graph.expression import Expr, literal, number

# These keep the work for each node bounded.
_MOST_SUMMANDS, _MOST_PARTS, _MOST_FACTORS, _LARGEST = 12, 32, 24, 10**100


@dataclass(frozen=True)
class Product:
    """An exact number times whole powers of some factors, which go by their places."""

    scale: Fraction = Fraction(1)
    powers: tuple[tuple[int, int], ...] = ()

    def __mul__(self, other: "Product") -> "Product":
        powers = dict(self.powers)
        for place, power in other.powers:
            powers[place] = powers.get(place, 0) + power
        return Product(self.scale * other.scale, tuple(sorted(p for p in powers.items() if p[1])))

    def __pow__(self, exponent: int) -> "Product":
        return Product(self.scale**exponent, tuple((at, p * exponent) for at, p in self.powers))

    def __truediv__(self, other: "Product") -> "Product":
        return self * other**-1

    def __neg__(self) -> "Product":
        return Product(-self.scale, self.powers)

    @property
    def is_handy(self) -> bool:
        """Whether it can be divided by, and is short enough to be built on."""
        is_short = sum(abs(power) for _, power in self.powers) <= _MOST_FACTORS
        return is_short and 0 < abs(self.scale.numerator) * self.scale.denominator < _LARGEST

    def only(self, places: Container[int]) -> "Product":
        return Product(powers=tuple(each for each in self.powers if each[0] in places))

    def power(self, place: int) -> int:
        return dict(self.powers).get(place, 0)

    def has(self, other: "Product") -> bool:
        """Whether all the other's factors are among its own."""
        return all(self.power(place) / power >= 1 for place, power in other.powers)

    def opposes(self, other: "Product") -> set[int]:
        """The factors that cancel if the two are multiplied."""
        return {place for place, power in other.powers if self.power(place) * power < 0}


def factor_at(place: int) -> Product:
    return Product(powers=((place, 1),))


class Factors:
    """The node of each factor, and the summands of those that are sums."""

    def __init__(self) -> None:
        self.nodes: list[Expr] = []
        self.summands: dict[int, Sequence[Product]] = {}
        self._flat: dict[int, Sequence[Product]] = {}
        self._known: dict[object, Product] = {}

    def factor(self, expr: Expr, key: object = None) -> Product:
        """Nodes with one key are one factor."""
        key = id(expr) if key is None else key
        if key not in self._known:
            self._known[key] = factor_at(len(self.nodes))
            self.nodes.append(expr)
        return self._known[key]

    def expression(self, product: Product) -> Expr:
        def side(sign: int, start: Expr) -> Expr:
            nodes = (self.nodes[at] for at, power in product.powers for _ in range(power * sign))
            return functools.reduce(times, nodes, start)

        size = abs(product.scale)
        value = side(1, literal(float(size)) if size in (0, 1) else number(float(size))) / side(
            -1, ONE
        )
        return -value if product.scale < 0 else value

    def sum(self, terms: Sequence[Product], written: Expr | None = None) -> Product:
        """The factors that the terms share, times a factor for what is left of them."""
        shared = _shared(terms)
        own = [each / shared for each in terms]
        parts = [part for each in own for part in self._flattened(each)]
        flat = _merged(parts)
        if len(flat) < len(parts):
            inner = _shared(flat)
            own = flat = [each / inner for each in flat]
            shared, written = shared * inner, None
        if len(flat) < 2:
            return shared * flat[0] if flat else Product(Fraction(0))
        if (opposite := frozenset(-each for each in flat)) in self._known:
            return -shared * self._known[opposite]
        if written is None or shared != Product():
            written = functools.reduce(plus, map(self.expression, own))
        found = self.factor(written, frozenset(flat))
        self.summands.setdefault(found.powers[0][0], own)
        if len(flat) <= _MOST_SUMMANDS:
            self._flat.setdefault(found.powers[0][0], flat)
        return shared * found

    def opened(self, product: Product, place: int) -> list[Product]:
        """Multiplied out over one of its sums."""
        rest = product / factor_at(place)
        return [rest * each for each in self.summands[place]]

    def sums_in(self, product: Product) -> list[int]:
        return [place for place, power in product.powers if power == 1 and place in self.summands]

    def parts(self, terms: Sequence[Product]) -> dict[Product, list[Product]]:
        """The terms that a sum shows as its brackets are opened, each with the rest of the sum."""
        queue = list(_each_and_others(terms))
        for term, rest in itertools.islice(queue, _MOST_PARTS):
            for place in self.sums_in(term):
                queue += [(a, [*b, *rest]) for a, b in _each_and_others(self.opened(term, place))]
        return dict(reversed(queue))

    def without(
        self, terms: list[Product], part: Product, possible: Container[Product]
    ) -> list[Product] | None:
        """A sum less a part that it holds, whole or multiplied out."""
        for pieces in ([part], *(self.opened(part, place) for place in self.sums_in(part))):
            rest: list[Product] | None = terms
            for piece in pieces:
                rest = self.parts(rest).get(piece) if rest and piece in possible else None
            if rest is not None:
                return rest
        return None

    def _flattened(self, term: Product) -> list[Product]:
        if len(term.powers) == 1 and term.powers[0][1] == 1 and term.powers[0][0] in self._flat:
            return [Product(term.scale) * each for each in self._flat[term.powers[0][0]]]
        return [term]


def _each_and_others(terms: Sequence[Product]) -> Iterable[tuple[Product, list[Product]]]:
    return ((each, [*terms[:at], *terms[at + 1 :]]) for at, each in enumerate(terms))


def _shared(terms: Sequence[Product]) -> Product:
    sizes = {abs(each.scale) for each in terms}
    powers = []
    for place, first in terms[0].powers if terms else ():
        sign = int(math.copysign(1, first))
        if (least := min(each.power(place) * sign for each in terms)) > 0:
            powers.append((place, least * sign))
    return Product((len(sizes) == 1 and sizes.pop()) or Fraction(1), tuple(powers))


def _merged(terms: Sequence[Product]) -> list[Product]:
    scales: dict[tuple[tuple[int, int], ...], Fraction] = {}
    for each in terms:
        scales[each.powers] = scales.get(each.powers, 0) + each.scale
    return [Product(scale, powers) for powers, scale in scales.items() if scale]
