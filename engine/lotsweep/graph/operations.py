"""The table of operations: what each is in every back end, and its derivative.

To add a function to formulas, give it a member of `Op` and a row here with `formula_values`. Make
it a `Composite` unless IEEE fixes its result, or the back ends will differ in the last bit.
A mere shorthand, as `min` is, needs only a line in `_FUNCTIONS` of `parsing.py`.
"""

import inspect
import math
import operator
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from functools import partial
from types import SimpleNamespace
from typing import Any

import numpy as np

from lotsweep.graph import elementary, normal
from lotsweep.graph import interval_rules as rules
from lotsweep.graph.expression import (
    Expr,
    Op,
    arithmetic,
    exp,
    is_literal,
    literal,
    log,
    variable,
    where,
)
from lotsweep.graph.linear import plus


@dataclass(frozen=True)
class Operation:
    bounds: Callable[..., rules.Interval] | None  # None if it may give anything
    # From the result, the arguments and their slopes. None if it moves only in jumps.
    slope: Callable[..., Expr] | None
    _: KW_ONLY
    cost: int = 1  # in additions, roughly
    formula_values: int = 0  # how many it takes, if formulas can call it by name


@dataclass(frozen=True)
class Primitive(Operation):
    """An operation that each back end has in its own form."""

    numpy: Callable[..., Any]  # an operator if possible: on one number a ufunc is ten times slower
    kernel: str  # an operator, a function of LLVM's, or a method of `vectors.Emitter`
    javascript: str  # a condition is 0 or 1, so that it fits a slot


@dataclass(frozen=True)
class Composite(Operation):
    """An operation that is built from others, in `elementary.py` or `normal.py`."""

    definition: Callable[..., Any]


def traced(row: Composite) -> tuple[list[Expr], Expr]:
    """A composite's arguments, and its graph."""
    ops = {op.value: partial(arithmetic, op) for op in Op} | {"where": where}
    _, *arguments = map(variable, inspect.signature(row.definition).parameters)
    return arguments, row.definition(SimpleNamespace(**ops), *arguments)


def scaled(slope: Expr, factor: Expr) -> Expr:
    """What does not move adds nothing, even times an infinite factor."""
    if slope.op == Op.LITERAL:
        return literal(0.0) if is_literal(slope, 0) else slope * factor
    if factor.op == Op.LITERAL and math.isfinite(factor.value):
        return slope * factor
    return where(slope == 0, 0.0, slope * factor)


def _where(condition: Any, if_true: Any, if_false: Any) -> Any:
    if isinstance(condition, np.ndarray):
        return np.where(condition, if_true, if_false)
    return if_true if condition else if_false


def _same(value: Any) -> Any:
    return value


def _rising(definition: Callable[..., Any], **domain: float) -> Callable[..., rules.Interval]:
    return rules.rising(partial(definition, _on_arrays), is_exact=False, **domain)


_on_arrays = SimpleNamespace()  # what NumPy builds a composite from
_pdf, _cdf = partial(arithmetic, Op.NORMAL_PDF), partial(arithmetic, Op.NORMAL_CDF)

# fmt: off
OPERATIONS: dict[Op, Primitive | Composite] = {
    Op.ADD: Primitive(
        rules.add, lambda y, a, b, da, db: plus(da, db),
        operator.add, "{} + {}", "{} + {}"),
    Op.SUBTRACT: Primitive(
        rules.subtract, lambda y, a, b, da, db: da if is_literal(db, 0) else da - db,
        operator.sub, "{} - {}", "{} - {}"),
    Op.MULTIPLY: Primitive(
        rules.multiply, lambda y, a, b, da, db: plus(scaled(da, b), scaled(db, a)),
        operator.mul, "{} * {}", "{} * {}"),
    Op.DIVIDE: Primitive(
        rules.divide, lambda y, a, b, da, db: scaled(plus(da, scaled(db, -y)), 1 / b),
        operator.truediv, "{} / {}", "{} / {}", cost=6),
    Op.NEGATIVE: Primitive(rules.negative, lambda y, a, da: -da, operator.neg, "-{}", "-{}"),
    # float_power is the C library's, as in the kernels. np.power has versions of its own.
    Op.POWER: Primitive(
        rules.power,
        lambda y, a, b, da, db: plus(scaled(da, b * a ** (b - 1)), scaled(db, scaled(y, log(a)))),
        np.float_power, "llvm.pow", "power({}, {})", cost=100),

    Op.SQRT: Primitive(
        rules.rising(np.sqrt, start=0.0), lambda y, a, da: scaled(da, 0.5 / y),
        np.sqrt, "llvm.sqrt", "Math.sqrt({})", cost=10, formula_values=1),
    Op.EXP: Composite(
        rules.rising(np.exp, is_exact=False), lambda y, a, da: scaled(da, y),
        elementary.exp, cost=30, formula_values=1),
    Op.LOG: Composite(
        rules.rising(np.log, start=0.0, is_exact=False), lambda y, a, da: scaled(da, 1 / a),
        elementary.log, cost=40, formula_values=1),
    Op.EXPM1: Composite(
        _rising(elementary.expm1), lambda y, a, da: scaled(da, exp(a)),
        elementary.expm1, cost=35, formula_values=1),
    Op.LOG1P: Composite(
        _rising(elementary.log1p, start=-1.0), lambda y, a, da: scaled(da, 1 / (1 + a)),
        elementary.log1p, cost=50, formula_values=1),
    Op.LOG10: Composite(
        _rising(elementary.log10, start=0.0), lambda y, a, da: scaled(da, math.log10(math.e) / a),
        elementary.log10, cost=50, formula_values=1),
    Op.ERF: Composite(
        _rising(normal.erf), lambda y, a, da: scaled(da, exp(-a * a) * (2 / math.sqrt(math.pi))),
        normal.erf, cost=150, formula_values=1),
    Op.NORMAL_PDF: Composite(
        lambda a: rules.falling(_on_arrays.normal_pdf, rules.absolute(a)),
        lambda y, a, da: scaled(da, -a * y), normal.pdf, cost=45, formula_values=1),
    Op.NORMAL_CDF: Composite(
        _rising(normal.cdf), lambda y, a, da: scaled(da, _pdf(a)),
        normal.cdf, cost=120, formula_values=1),
    Op.NORMAL_QUANTILE: Composite(
        _rising(normal.quantile, start=0.0, end=1.0), lambda y, a, da: scaled(da, 1 / _pdf(y)),
        normal.quantile, cost=350, formula_values=1),
    Op.NORMAL_LOSS: Composite(
        lambda a: rules.falling(_on_arrays.normal_loss, a), lambda y, a, da: scaled(da, -_cdf(-a)),
        normal.loss, cost=120, formula_values=1),
    Op.FLOOR: Primitive(
        rules.rising(np.floor), None, np.floor, "llvm.floor", "Math.floor({})", formula_values=1),
    Op.CEIL: Primitive(
        rules.rising(np.ceil), None, np.ceil, "llvm.ceil", "Math.ceil({})", formula_values=1),
    Op.ABS: Primitive(
        rules.absolute, lambda y, a, da: where(a < 0, -da, da),
        abs, "llvm.fabs", "Math.abs({})", formula_values=1),
    Op.TWO_TO: Primitive(None, None, lambda n: np.ldexp(1.0, np.int32(n)), "two_to", "twoTo({})"),
    Op.EXPONENT: Primitive(None, None, lambda x: np.frexp(x)[1] - 1.0, "exponent", "exponent({})"),

    Op.LESS: Primitive(rules.less, None, operator.lt, "{} < {}", "{} < {} ? 1 : 0"),
    Op.LESS_EQUAL: Primitive(rules.less_equal, None, operator.le, "{} <= {}", "{} <= {} ? 1 : 0"),
    Op.EQUAL: Primitive(rules.equal, None, operator.eq, "{} == {}", "{} === {} ? 1 : 0"),
    Op.AND: Primitive(
        partial(rules.bitwise, np.bitwise_and), None, operator.and_, "{} & {}", "{} & {}"),
    Op.OR: Primitive(
        partial(rules.bitwise, np.bitwise_or), None, operator.or_, "{} | {}", "{} | {}"),
    Op.NOT: Primitive(rules.logical_not, None, operator.invert, "~{}", "{} ^ 1"),
    Op.WHERE: Primitive(
        rules.where, lambda y, condition, a, b, _, da, db: where(condition, da, db),
        _where, "where", "{} ? {} : {}"),

    Op.INCREMENT: Primitive(rules.add, None, operator.add, "increment", "{} + {}"),
    Op.TO_FLOAT: Primitive(_same, None, np.float64, "to_float", "{}"),
    Op.TO_INT: Primitive(rules.to_int, None, np.int64, "to_int", "{} | 0"),
    Op.LOOKUP: Primitive(None, None, lambda table, at: table[np.intp(at)], "lookup", "{}[{} | 0]"),
    Op.USUALLY: Primitive(_same, None, _same, "{}", "{}"),
    Op.NAMED: Primitive(_same, lambda y, a, da: da, _same, "{}", "{}"),
}
# fmt: on

NUMPY_CALLS: dict[str, Callable[..., Any]] = {
    op.value: partial(row.definition, _on_arrays) if isinstance(row, Composite) else row.numpy
    for op, row in OPERATIONS.items()
}
# Never one of Python's own floats, whose comparisons `~` would turn into integers.
vars(_on_arrays).update(NUMPY_CALLS, where=lambda *choice: np.asarray(_where(*choice))[()])
