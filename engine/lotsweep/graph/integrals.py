"""Definite integrals: split at kinks and around bells, then exact or by quadrature."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

from lotsweep.graph.algebra import ONE, ZERO, Algebra, plus, times, value_of
from lotsweep.graph.antiderivatives import exact, factored, infinity, minus, polynomial, zero_of
from lotsweep.graph.expression import Expr, Op, any_of, exp, is_nan, literal, log, sqrt, where
from lotsweep.graph.macros import fresh_dummy
from lotsweep.graph.normal import NO_DENSITY_BEYOND
from lotsweep.graph.quadrature import pick, quadrature, reading
from lotsweep.graph.rewrite import substitute
from lotsweep.graph.series import stabilized

_Piece = Callable[[Expr, Expr], Expr]  # an integral, from its limits
_INFINITY = literal(math.inf)
# What each function is far from its bell, given its argument and 1 above the bell or 0 below.
# The algebra drops a term with z·0, where it would keep a constant 0 for a coefficient.
_TAILS: dict[Op, Callable[[Expr, Expr], Expr]] = {
    Op.EXP: lambda z, side: z * 0,  # of a square
    Op.NORMAL_PDF: lambda z, side: z * 0,
    Op.NORMAL_CDF: lambda z, side: side,
    Op.ERF: lambda z, side: side * 2 - 1,
    Op.NORMAL_LOSS: lambda z, side: (side - 1) * z,
}


def integral(integrand: Expr, variable: Expr, low: Expr, high: Expr) -> Expr:
    """The integral over a variable that nothing else reads. It is NaN where it is not resolved."""
    while sizes := reading(integrand, variable, Op.ABS):
        (inner,) = sizes[0].args
        (integrand,) = substitute([integrand], {sizes[0]: where(inner < 0, -inner, inner)})
    return _Integrand(stabilized([integrand])[0], variable).between(low, high)


class _Integrand(NamedTuple):
    f: Expr
    x: Expr
    seen: frozenset[Expr] = frozenset()  # the bells that have their piece

    def given(self, replacements: dict[Expr, Expr]) -> _Piece:
        return self._replace(f=substitute([self.f], replacements)[0]).between

    def between(self, low: Expr, high: Expr) -> Expr:
        if not Algebra([self.x]).terms(self.f):
            return ZERO
        for way in (self._past_missing_values, self._at_a_kink, self._around_a_bell):
            if (found := way(low, high)) is not None:
                return found
        return _Integrand(stabilized([self.f])[0], self.x)._smooth(low, high)

    def _past_missing_values(self, low: Expr, high: Expr) -> Expr | None:
        """A polynomial is missing everywhere or nowhere, so that can be asked outside."""
        for test in reading(self.f, self.x, Op.EQUAL):
            if test.args[0] is test.args[1] and (own := polynomial(test.args[0], self.x, 3)):
                found = self.given({test: literal(True)})(low, high)
                return where(_any_missing(own), math.nan, found)
        return None

    def _at_a_kink(self, low: Expr, high: Expr) -> Expr | None:
        kinks: dict[Expr, dict[Expr, Expr]] = {}  # at each place, what holds before it
        for test in reading(self.f, self.x, Op.LESS, Op.LESS_EQUAL):
            if line := polynomial(test.args[0] - test.args[1], self.x, 1):
                constant, slope = line
                rises = literal(known > 0) if (known := value_of(slope)) else slope >= 0
                if not known:  # a flat line gets a zero that is far away, on the proper side
                    constant += where(slope == 0, 1e-200 if test.op == Op.LESS else -1e-200, 0.0)
                    slope = where(slope == 0, 1e-300, slope)
                kinks.setdefault(zero_of(constant, slope), {})[test] = rises
        for place, tests in kinks.items():
            after = self.given({test: ~holds for test, holds in tests.items()})
            return _split(low, high, place, self.given(tests), after, is_kink=True)
        return None

    def _around_a_bell(self, low: Expr, high: Expr) -> Expr | None:
        """A density may be narrow and anywhere, so it gets a piece of its own."""
        for bell in (each for each in reading(self.f, self.x, *_TAILS) if each not in self.seen):
            z, reach = bell.args[0], literal(NO_DENSITY_BEYOND)
            if bell.op == Op.EXP:
                factor, core = factored(z, self.x)
                z = core.args[0] if core.op == Op.MULTIPLY else self.x
                if z is self.x or z is not core.args[1]:
                    continue
                reach = pick(factor, ZERO, reach / sqrt(factor * -2), _INFINITY)
            if line := polynomial(z, self.x, 1):
                return self._in_window(low, high, bell, line, reach)
            y = fresh_dummy()
            own, f = substitute([z, self.f * self.x], {log(self.x): y, self.x: exp(y)})
            if polynomial(own, y, 1):
                return _Integrand(f, y).between(_log_of(low), _log_of(high))
        return None

    def _in_window(
        self, low: Expr, high: Expr, bell: Expr, line: Sequence[Expr], reach: Expr
    ) -> Expr:
        middle, half = zero_of(*line), reach / pick(line[1], ZERO, -line[1], line[1])
        side = pick(line[1], ZERO, ONE, ZERO)
        before, after = (
            self.given({bell: _TAILS[bell.op](bell.args[0], each)}) for each in (side, 1 - side)
        )
        inside = self._replace(seen=self.seen | {bell}).between

        def rest(start: Expr, end: Expr) -> Expr:
            return _split(start, end, middle + half, inside, after, is_kink=False)

        return _split(low, high, middle - half, before, rest, is_kink=False)

    def _smooth(self, low: Expr, high: Expr) -> Expr:
        if infinity(low):
            if infinity(high):
                return self._smooth(ZERO, high) - self._smooth(ZERO, low)
            return minus(self._smooth(high, low))
        if (found := exact(self.f, self.x, low, high)) is not None:
            return found
        u, width = fresh_dummy(), plus(high, minus(low))
        if sign := infinity(high):
            # The far end is at u = 0, where floats are dense.
            odds = (1 - u) / u
            cube = odds * odds * odds * sign
            return self._mapped(low, cube * odds, cube * 4 / (u * u), u)
        at_low, at_high = self._vanishing(low), self._vanishing(high)
        if at_high and at_low:
            return self._from(low, width / 2) - self._from(high, width / -2)
        if at_high or at_low:
            return self._from(low, width) if at_low else -self._from(high, -width)
        return self._mapped(low, width * u, ONE, u) * width

    def _from(self, end: Expr, width: Expr) -> Expr:
        """From an end that may be singular, which a fourth power smooths."""
        u = fresh_dummy()
        mean = self._mapped(end, width * (u * u * (u * u)), u * u * u * 4, u)
        return pick(ZERO, width * width, mean, pick(mean * mean, _INFINITY, mean, ZERO)) * width

    def _vanishing(self, end: Expr) -> dict[Expr, Expr]:
        """The lines under a root, a power or a log that are 0 at an end, each with its slope."""
        found = {}
        for each in reading(self.f, self.x, Op.SQRT, Op.POWER, Op.LOG):
            is_whole = (value_of(each.args[-1]) or 0.5).is_integer()
            line = polynomial(substitute(each.args[:1], {self.x: end + self.x})[0], self.x, 1)
            if line and line[0] is ZERO and not is_whole:
                found[each.args[0]] = line[1]
        return found

    def _mapped(self, end: Expr, offset: Expr, stretch: Expr, u: Expr) -> Expr:
        """As u goes from 0 to 1, and the variable lies at an offset from one end."""
        factor, core = factored(self.f, self.x)
        lines = {line: times(slope, offset) for line, slope in self._vanishing(end).items()}
        (mapped,) = substitute([core], {self.x: end + offset, **lines})
        return factor * quadrature(mapped * stretch, u)


def _split(
    low: Expr, high: Expr, place: Expr, before: _Piece, after: _Piece, *, is_kink: bool
) -> Expr:
    """One integral below a place and another above it. The limits may be in either order."""

    def choose(end: Expr, if_below: Expr, otherwise: Expr) -> Expr:
        if (known := _is_below(end, place)) is not None:
            return if_below if known else otherwise
        if is_kink:
            return where(end < place, if_below, otherwise)
        return pick(end, place, if_below, otherwise)

    if (known := _is_below(low, place)) is not None and known == _is_below(high, place):
        return (before if known else after)(low, high)
    first = before(choose(low, low, place), choose(high, high, place))
    second = after(choose(low, place, low), choose(high, place, high))
    # A piece without width adds nothing, even if its formula has no value there.
    first = choose(low, first, choose(high, first, ZERO))
    total = plus(first, choose(low, choose(high, ZERO, second), second))
    return where(_any_missing([low, high, place]), math.nan, total)


def _any_missing(values: Sequence[Expr]) -> Expr:
    return any_of(is_nan(each) for each in values if value_of(each) is None)


def _is_below(end: Expr, place: Expr) -> bool | None:
    """None if only the inputs will tell."""
    if infinity(end) or end is place:
        return infinity(end) < 0
    a, b = value_of(end), value_of(place)
    return None if a is None or b is None else a < b


def _log_of(limit: Expr) -> Expr:
    return limit if infinity(limit) > 0 else -_INFINITY if value_of(limit) == 0 else log(limit)
