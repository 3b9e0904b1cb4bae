"""Linear algebra on graphs: the terms of a linear expression, and small systems of equations."""

from collections.abc import Iterable, Sequence

from lotsweep.graph.expression import (
    Expr,
    Op,
    as_float,
    at_least,
    is_literal,
    literal,
    topological,
    where,
)

# The coefficient of each unknown, and under None what is left over.
Terms = dict[Expr | None, Expr]

_ZERO = literal(0.0)


def linear_terms(expr: Expr, unknowns: Iterable[Expr]) -> Terms | None:
    """The terms of `expr`, or None if it is not linear in the unknowns."""
    found: dict[Expr, Terms | None] = {unknown: {unknown: literal(1.0)} for unknown in unknowns}
    for each in topological([expr]):
        if each not in found and any(arg in found for arg in each.args):
            found[each] = _combined(each, [found.get(arg, {None: arg}) for arg in each.args])
    return found.get(expr, {None: as_float(expr)})


def plus(left: Expr, right: Expr) -> Expr:
    """A sum that leaves out a literal 0."""
    return right if is_literal(left, 0) else left if is_literal(right, 0) else left + right


def solve_symmetric(
    matrix: Sequence[Sequence[Expr]], right: Sequence[Expr], floors: Sequence[Expr]
) -> list[Expr]:
    """By elimination, with each pivot made positive and at least its floor.

    For a Hessian and a gradient, the solution then points uphill, even in a concave part.
    """
    rows, n = [[*row, end] for row, end in zip(matrix, right, strict=True)], len(right)
    inverses = []
    for j in range(n):
        inverses.append(1 / at_least(abs(rows[j][j]), floors[j]))
        for i in (i for i in range(j + 1, n) if not is_literal(rows[j][i], 0)):
            factor = rows[j][i] * inverses[j]
            rows[i][i:] = [a - factor * b for a, b in zip(rows[i][i:], rows[j][i:], strict=True)]
    found: dict[int, Expr] = {}
    for j in reversed(range(n)):
        rest = rows[j][n]
        for i in (i for i in found if not is_literal(rows[j][i], 0)):
            rest = rest - rows[j][i] * found[i]
        found[j] = rest * inverses[j]
    return [found[j] for j in range(n)]


def _combined(expr: Expr, parts: list[Terms | None]) -> Terms | None:
    args = [part for part in parts if part is not None]
    if len(args) < len(parts):
        return None
    is_known = [all(key is None for key in terms) for terms in args]
    match expr.op:
        case Op.NAMED:
            return args[0]
        case Op.NEGATIVE:
            return _negated(args[0])
        case Op.ADD | Op.SUBTRACT:
            left, right = args[0], args[1] if expr.op == Op.ADD else _negated(args[1])
            return {key: plus(left.get(key, _ZERO), right.get(key, _ZERO)) for key in left | right}
        case Op.MULTIPLY if is_known[0]:
            return {key: expr.args[0] * term for key, term in args[1].items()}
        case Op.MULTIPLY if is_known[1]:
            return {key: term * expr.args[1] for key, term in args[0].items()}
        case Op.DIVIDE if is_known[1]:
            return {key: term / expr.args[1] for key, term in args[0].items()}
        case Op.WHERE if is_known[0]:
            _, yes, no = args
            return {k: where(expr.args[0], yes.get(k, _ZERO), no.get(k, _ZERO)) for k in yes | no}
    return None


def _negated(terms: Terms) -> Terms:
    return {key: -term for key, term in terms.items()}
