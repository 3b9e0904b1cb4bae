"""Exact integrals of polynomials, also times an exponential.

Those with a rate are divided differences of exp, so no rate is too near 0.
"""

import functools
import math
from collections.abc import Sequence

from lotsweep.graph.algebra import ONE, ZERO, Algebra, by_power, plus, times, value_of
from lotsweep.graph.differences import ExpDifference
from lotsweep.graph.expression import Expr, Op, exp, literal, where
from lotsweep.graph.macros import fresh_dummy
from lotsweep.graph.quadrature import pick
from lotsweep.graph.rewrite import any_is_infinite, dependents, substitute

# Beyond these degrees, the terms would cancel too much.
_HIGHEST_ALONE, _HIGHEST_WITH_A_RATE = 8, 3


def polynomial(expr: Expr, variable: Expr, degree: int) -> list[Expr] | None:
    """The coefficients from the constant up, if it is one of that degree or less."""
    terms = Algebra([variable]).terms(expr)
    found = [terms.pop(((0, power),) if power else (), ZERO) for power in range(degree + 1)]
    return None if terms else found


def factored(expr: Expr, variable: Expr) -> tuple[Expr, Expr]:
    """The factors that do not read a variable, and the others."""
    reads = dependents([expr], [variable])

    @functools.cache
    def parts(each: Expr) -> tuple[Expr, Expr]:
        if each not in reads:
            return each, ONE
        if each.op not in (Op.MULTIPLY, Op.DIVIDE, Op.NEGATIVE):
            return ONE, each
        (a, x), (b, y) = parts(each.args[0]), parts(each.args[-1])
        if each.op == Op.NEGATIVE:
            return minus(a), x
        return (a * b, x * y) if each.op == Op.MULTIPLY else (a / b, x / y)

    return parts(expr)


def minus(value: Expr) -> Expr:
    return times(value, literal(-1.0))


def zero_of(constant: Expr, slope: Expr) -> Expr:
    """Where a line is 0."""
    return times(minus(constant), slope) if value_of(slope) in (1, -1) else minus(constant) / slope


def infinity(limit: Expr) -> float:
    """The sign of a limit that is written as infinite, or else 0."""
    value = value_of(limit) or 0.0
    return math.copysign(1, value) if math.isinf(value) else 0


def exact(integrand: Expr, variable: Expr, low: Expr, high: Expr) -> Expr | None:
    """None if it has no such form. Only `high` may be infinite."""
    algebra = Algebra([variable])
    used = {atom for monomial in algebra.terms(integrand) for atom, _ in monomial if atom}
    atoms = [algebra.atoms[each] for each in sorted(used)]
    if all(each.op == Op.EXP for each in atoms):
        return _of_exponentials(integrand, variable, low, high)
    if len(atoms) > 1 or infinity(high):
        return None
    return _of_remainder(integrand, variable, (low, high), atoms[0])


def _of_exponentials(integrand: Expr, variable: Expr, low: Expr, high: Expr) -> Expr | None:
    x, total, width = fresh_dummy(), ZERO, plus(high, minus(low))
    algebra = Algebra([x])
    shifted = substitute([integrand], {variable: low + x})[0]
    for monomial, coefficient in algebra.terms(shifted).items():
        powers, start, rate = dict(monomial), ZERO, ZERO
        degree = powers.pop(0, 0)
        if degree not in range((_HIGHEST_WITH_A_RATE if powers else _HIGHEST_ALONE) + 1):
            return None
        for place, power in powers.items():
            atom = algebra.atoms[place]
            if atom.op != Op.EXP or not (line := polynomial(atom.args[0], x, 1)):
                return None
            own_start, own_rate = (times(each, literal(float(power))) for each in line)
            start, rate = plus(start, own_start), plus(rate, own_rate)
        order = int(degree) + 1
        coefficient = times(coefficient, literal(float(math.factorial(order - 1))))
        value = coefficient * exp(start) / _product([-rate] * order)
        endless = pick(rate * high, ZERO, value, where(coefficient == 0, 0.0, math.nan))
        if infinity(high):
            own = endless
        elif powers:
            difference = ExpDifference(1, order)(start, plus(start, times(rate, width)))
            own = _product([coefficient, *[width] * order, difference])
            own = where(any_is_infinite([high]), pick(high, literal(math.inf), own, endless), own)
        else:
            own = _product([coefficient, *[width] * order]) / math.factorial(order)
        total = plus(total, own)
    return total


def _of_remainder(integrand: Expr, variable: Expr, ends: Sequence[Expr], atom: Expr) -> Expr | None:
    """The atom is what is left of exp(rate·x) after its first terms, over (rate·x)ᵐ.

    Times xᵐ, its integral from x = 0 is the next such remainder. Other powers follow by parts.
    """
    is_remainder = isinstance(atom.value, ExpDifference) and atom.value.n == 1
    if atom.op != Op.EXPM1 and not (is_remainder and value_of(atom.args[0]) == 0):
        return None
    factor, core = factored(atom.args[-1], variable)
    line = polynomial(core, variable, 1)
    if not line or not value_of(line[1]):  # the place where it is 0 must not depend on the rate
        return None
    x, remainder, origin, rate = (
        fresh_dummy(),
        fresh_dummy(),
        zero_of(*line),
        times(factor, line[1]),
    )
    m, written = (atom.value.m, remainder) if is_remainder else (1, rate * x * remainder)
    shifted = substitute([integrand], {atom: written, core: line[1] * x, variable: origin + x})[0]
    algebra, total = Algebra([x, remainder]), ZERO
    parts = by_power(algebra.terms(shifted), 1)
    beside = polynomial(algebra.expression(parts.pop(1, {})), x, m + _HIGHEST_WITH_A_RATE)
    ends = [plus(end, minus(origin)) for end in ends]
    rest = _of_exponentials(algebra.expression(parts.pop(0, {})), x, *ends)
    if parts or not beside or rest is None or any(each is not ZERO for each in beside[:m]):
        return None
    for end, sign in zip(ends, (-1.0, 1.0), strict=True):
        for degree, coefficient in enumerate(beside[m:]):
            for k in range(degree + 1 if coefficient is not ZERO and value_of(end) != 0 else 0):
                weight = literal(sign * (-1) ** k * math.perm(degree, k))
                next_one = ExpDifference(m + k + 1, 1)(ZERO, times(rate, end))
                factors = [weight, coefficient, *[end] * (m + degree + 1), next_one]
                total = plus(total, _product(factors))
    return plus(total, rest)


def _product(factors: Sequence[Expr]) -> Expr:
    return functools.reduce(times, factors)
