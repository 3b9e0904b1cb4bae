"""Values as products of factors, so that equal factors are found however they were spelt."""

import functools
import itertools
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from fractions import Fraction

from lotsweep.graph.algebra import ONE, ZERO, plus, times
from lotsweep.graph.expression import Expr, number

# These keep the work for each node bounded.
_MOST_SUMMANDS, _MOST_PARTS = 12, 48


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

    def power(self, place: int) -> int:
        return dict(self.powers).get(place, 0)

    def has(self, other: "Product") -> bool:
        """Whether all the other's factors are among its own."""
        return all(self.power(place) / power >= 1 for place, power in other.powers)

    def opposes(self, other: "Product") -> set[int]:
        """The factors that cancel if the two are multiplied."""
        return {place for place, power in other.powers if self.power(place) * power < 0}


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
            self._known[key] = Product(powers=((len(self.nodes), 1),))
            self.nodes.append(expr)
        return self._known[key]

    def expression(self, product: Product) -> Expr:
        above, below = (
            [self.nodes[at] for at, p in product.powers for _ in range(p * side)]
            for side in (1, -1)
        )
        size = abs(product.scale)
        value = (
            functools.reduce(times, above, ONE if size == 1 else number(float(size)))
            if size
            else ZERO
        )
        value = value / functools.reduce(times, below, ONE)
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
        rest = product / Product(powers=((place, 1),))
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
