"""When each of the flags is raised."""

import functools
import operator

from lotsweep.graph.expression import Expr, is_nan, where
from lotsweep.inventory import flags
from lotsweep.inventory.parameters import parameter_of
from lotsweep.inventory.point import Point


def flag(condition: Expr, bit: int) -> Expr:
    return where(condition, bit, 0)


def error_flags(p: Point) -> Expr:
    """The reasons that the inputs alone give for having no answer."""
    return functools.reduce(
        operator.or_,
        [
            *(_range_flags(name, value) for name, value in p.given.items()),
            flag(p.second_credit_days < p.first_credit_days, flags.CREDIT_PERIODS_REVERSED),
            flag(p.x <= p.D, flags.SCREENING_TOO_SLOW),
        ],
    )


def warning_flags(p: Point) -> Expr:
    at_a_loss = (p.P < p.C_u) & ((p.P > 0) | (p.gamma < 1))
    shortfall = p.x * (1 - p.beta) < p.D
    return flag(at_a_loss, flags.PRICE_BELOW_COST) | flag(shortfall, flags.SCREENING_SHORTFALL)


def repair_is_late(p: Point, F: Expr, T: Expr) -> Expr:
    # The share of the time in stock that screening and repair leave for transport.
    slack = 1 - where(p.at_stockout, p.beta, 0) - p.D / p.x - p.beta * (p.D / p.R)
    return (p.beta > 0) & (F > 0) & (p.t_T > slack * F * T)


def _range_flags(name: str, value: Expr) -> Expr:
    allowed = parameter_of(name).range
    fault = where(is_nan(value), flags.MISSING_INPUT, flags.OUT_OF_RANGE)
    return where((allowed.low <= value) & (value <= allowed.high), 0, fault)
