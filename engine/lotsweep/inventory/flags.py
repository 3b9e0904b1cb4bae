"""The bits of `flags`: why a point has no answer, or why its answer needs care."""

from lotsweep.model import parts
from lotsweep.model.parts import Flag as Flag  # SHIM

MISSING_INPUT = 1
OUT_OF_RANGE = 2
CREDIT_PERIODS_REVERSED = 4
SCREENING_TOO_SLOW = 8
UNBOUNDED = 16
PRICE_BELOW_COST = 32
SCREENING_SHORTFALL = 64
REPAIR_LATE = 128
NO_ORDERABLE_QUANTITY = 256
BELOW_SERVICE_FLOOR = 512

NO_ANSWER = MISSING_INPUT | OUT_OF_RANGE | CREDIT_PERIODS_REVERSED | SCREENING_TOO_SLOW | UNBOUNDED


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
)
# fmt: on
BITS = {flag.name: flag.bit for flag in FLAGS}


def raised(flags: int) -> list[Flag]:
    return [flag for flag in FLAGS if flags & flag.bit]
