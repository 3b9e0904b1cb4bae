"""The flags and the notes: why a point has no answer, or why its answer needs care."""

import functools
import operator

from lotsweep.graph.expression import Expr, where
from lotsweep.inventory.lines import Point
from lotsweep.model import parts
from lotsweep.model.model import Model
from lotsweep.model.parts import Flag, Note
from lotsweep.solvers.solution import flag, range_flags

MISSING_INPUT = parts.MISSING_INPUT.bit
OUT_OF_RANGE = parts.OUT_OF_RANGE.bit
CREDIT_PERIODS_REVERSED = 4
SCREENING_TOO_SLOW = 8
UNBOUNDED = 16
PRICE_BELOW_COST = 32
SCREENING_SHORTFALL = 64
REPAIR_LATE = 128
NO_ORDERABLE_QUANTITY = 256
BELOW_SERVICE_FLOOR = 512


# fmt: off
FLAGS = (
    parts.MISSING_INPUT,
    parts.OUT_OF_RANGE,
    Flag(CREDIT_PERIODS_REVERSED, "credit_periods_reversed",
         "second_credit_days is less than first_credit_days", blanks=True,
         cure='second_credit_days = "first_credit_days + gap", with gap varied'),
    Flag(SCREENING_TOO_SLOW, "screening_too_slow",
         "screening_rate does not exceed demand", blanks=True,
         cure='screening_rate = "demand * speed", with speed above 1'),
    Flag(UNBOUNDED, "unbounded",
         "no finite cycle is best: holding is free, never ordering wins, or a value overflows",
         blanks=True),
    Flag(PRICE_BELOW_COST, "price_below_cost",
         "price is below unit_cost, so a lost sale counts as a gain"),
    Flag(SCREENING_SHORTFALL, "screening_shortfall",
         "good units are found more slowly than they sell"),
    Flag(REPAIR_LATE, "repair_late", "repaired units come back later than the model assumes"),
    Flag(NO_ORDERABLE_QUANTITY, "no_orderable_quantity",
         "no quantity fits the order limits or the cap, or never ordering beats all that fit",
         blanks_some=True),
    Flag(BELOW_SERVICE_FLOOR, "below_service_floor",
         "the given stock_fraction is below min_stock_fraction", blanks_some=True),
    parts.NOT_CONVERGED,
    parts.IMPRECISE,
)
# fmt: on
NOTES = (
    Note(
        "free_defects",
        "no stock is held, so defects cost nothing: the model screens and repairs only stock",
        "stock_fraction == 0 and defect_fraction > 0 and order_quantity > 0",
    ),
    Note(
        "under_one_unit",
        "the order is less than one unit",
        "order_quantity > 0 and order_quantity < 1 - 1e-9",
    ),
    Note(
        "over_a_year",
        "the order is more than a year's demand",
        "order_quantity > demand * (1 + 1e-9)",
    ),
)


def error_flags(model: Model, p: Point) -> Expr:
    """The reasons that the inputs alone give for having no answer."""
    return functools.reduce(
        operator.or_,
        [
            *(range_flags(model.parameter(name), value) for name, value in p.given.items()),
            flag(p.second_credit_days < p.first_credit_days, CREDIT_PERIODS_REVERSED),
            flag(p.x <= p.D, SCREENING_TOO_SLOW),
        ],
    )


def warning_flags(p: Point) -> Expr:
    at_a_loss = (p.P < p.C_u) & ((p.P > 0) | (p.gamma < 1))
    shortfall = p.x * (1 - p.beta) < p.D
    return flag(at_a_loss, PRICE_BELOW_COST) | flag(shortfall, SCREENING_SHORTFALL)


def repair_is_late(p: Point, F: Expr, T: Expr) -> Expr:
    # The share of the time in stock that screening and repair leave for transport.
    slack = 1 - where(p.at_stockout, p.beta, 0) - p.D / p.x - p.beta * (p.D / p.R)
    return (p.beta > 0) & (F > 0) & (p.t_T > slack * F * T)
