"""When each of the flags is raised."""

import functools
import operator

from lotsweep.graph.expression import Expr, where
from lotsweep.inventory import flags
from lotsweep.inventory.point import Point
from lotsweep.model.model import Model
from lotsweep.solvers.solution import flag, range_flags


def error_flags(model: Model, p: Point) -> Expr:
    """The reasons that the inputs alone give for having no answer."""
    return functools.reduce(
        operator.or_,
        [
            *(range_flags(model.parameter(name), value) for name, value in p.given.items()),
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
