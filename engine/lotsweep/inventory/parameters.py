"""Every input of the model, written once. Checks, attributes, help and docs come from here."""

import math
import sys
from dataclasses import dataclass

INF = math.inf
BASES = ("plain", "paper")
REWORK_RETURNS = ("at_shortage", "at_stockout")
FACTOR = "_factor"


@dataclass(frozen=True)
class Range:
    """The closed interval of floats that an input may take, and the same in words."""

    low: float
    high: float
    words: str
    takes_percent: bool = False


_TINY, _HUGE = sys.float_info.min, sys.float_info.max
POSITIVE = Range(_TINY, _HUGE, "above 0")
POSITIVE_OR_INF = Range(_TINY, INF, "above 0, or inf")
NOT_NEGATIVE = Range(0, _HUGE, "0 or more")
SHARE = Range(0, 1, "0 to 1", takes_percent=True)
RATE = Range(0, 5, "0 to 5", takes_percent=True)
MULTIPLIER = Range(0, _HUGE, "0 or more", takes_percent=True)
ANY = Range(-INF, INF, "any number", takes_percent=True)


@dataclass(frozen=True)
class Cost:
    """A yearly cost line. Its formula is over parameters' names, and linear in the drivers."""

    name: str
    meaning: str
    formula: str


@dataclass(frozen=True)
class Parameter:
    """One input. A base gives it a number, a formula, or None where the user must.

    One that a store may lack has a `neutral` value, at which it changes no result. It may bring
    a `cost` line of its own.
    """

    name: str
    symbol: str
    unit: str
    range: Range
    paper: float | None
    plain: float | str | None
    meaning: str
    neutral: float | None = None
    cost: Cost | None = None

    @property
    def stored_unit(self) -> str:
        """The unit for a result's attributes. Some readers turn "days" into time spans."""
        return "day" if self.unit == "days" else self.unit

    def default(self, base: str) -> float | str | None:
        return self.paper if base == "paper" else self.plain


# Running out is allowed only where it has a price: otherwise never ordering would always win.
NO_FREE_SHORTAGES = "0 where backorder_cost > 0, else 1"

_EACH, _YEARLY = "money/unit", "money/unit/year"

# fmt: off
MODEL = (
    Parameter("demand", "D", "units/year", POSITIVE, 50000, None, "demand"),
    Parameter("order_cost", "O", "money/order", NOT_NEGATIVE, 100, None, "cost of an order"),
    Parameter("holding_cost", "h", _YEARLY, NOT_NEGATIVE, 5, None, "holding cost"),
    Parameter("price", "P", _EACH, NOT_NEGATIVE, 50, 0, "selling price"),
    Parameter("unit_cost", "C_u", _EACH, NOT_NEGATIVE, 25, 0, "purchase cost"),
    Parameter("screening_rate", "x", "units/year", POSITIVE_OR_INF, 175200, INF,
              "screening speed"),
    Parameter("screening_cost", "C_s", _EACH, NOT_NEGATIVE, 0.5, 0, "screening cost"),
    Parameter("defect_fraction", "beta", "share", SHARE, 0.04, 0, "defective part of a lot"),
    Parameter("repair_rate", "R", "units/year", POSITIVE_OR_INF, 50000, INF, "repair speed"),
    Parameter("repair_setup_cost", "s_r", "money/lot", NOT_NEGATIVE, 100, 0,
              "repair shop's setup cost"),
    Parameter("repair_cost", "c_lm", _EACH, NOT_NEGATIVE, 5, 0, "repair labour and material"),
    Parameter("repair_markup", "m", "rate", RATE, 0.2, 0, "repair shop's markup"),
    Parameter("trip_cost", "A", "money/trip", NOT_NEGATIVE, 200, 0,
              "one-way trip to the shop"),
    Parameter("transport_cost", "c_t", _EACH, NOT_NEGATIVE, 2, 0,
              "one-way transport to the shop"),
    Parameter("transport_years", "t_T", "years", NOT_NEGATIVE, 2 / 220, 0,
              "round trip to the shop"),
    Parameter("shop_holding_cost", "h_s", _YEARLY, NOT_NEGATIVE, 4, 0,
              "holding cost at the shop"),
    Parameter("repaired_holding_cost", "h_r", _YEARLY, NOT_NEGATIVE, 6, "holding_cost",
              "holding cost of repaired units"),
    Parameter("backorder_fraction", "gamma", "share", SHARE, 0.97, 1, "customers who wait"),
    Parameter("backorder_cost", "pi", _YEARLY, NOT_NEGATIVE, 20, 0, "cost of making them wait"),
    Parameter("lost_sale_cost", "l", _EACH, NOT_NEGATIVE, 0.5, 0, "penalty for a lost sale"),
    Parameter("min_stock_fraction", "F_min", "share", SHARE, 0, NO_FREE_SHORTAGES,
              "least time in stock"),
    Parameter("return_fraction", "w", "share", SHARE, 0.0002, 0, "sales that are returned"),
    Parameter("refund_cost", "u", _EACH, NOT_NEGATIVE, 3, 0, "cost of a return"),
    Parameter("goodwill_cost", "g", _EACH, NOT_NEGATIVE, 15, 0, "goodwill lost by a return"),
    Parameter("interest_earned", "I_e", "rate/year", RATE, 0.12, 0, "interest earned on sales"),
    Parameter("first_interest", "I_c1", "rate/year", RATE, 0.13, 0,
              "interest after the first period"),
    Parameter("second_interest", "I_c2", "rate/year", RATE, 0.2, "first_interest",
              "interest after the second period"),
    Parameter("first_credit_days", "M", "days", NOT_NEGATIVE, 30, 0, "end of free credit"),
    Parameter("second_credit_days", "N", "days", NOT_NEGATIVE, 45, "first_credit_days",
              "end of the second credit period"),
    Parameter("days_per_year", "", "days", POSITIVE, 360, 360, "length of a year"),
)
# These change only the orderable outputs, and cost nothing unless one is given.
LIMITS = (
    Parameter("min_order", "", "units", NOT_NEGATIVE, 0, 0, "smallest order", neutral=0),
    Parameter("max_order", "", "units", Range(0, INF, "0 or more, or inf"), INF, INF,
              "largest order", neutral=INF),
    Parameter("pack_size", "", "units", NOT_NEGATIVE, 0, 0, "pack size (0 for any amount)",
              neutral=0),
)
_POLICY = (
    Parameter("cycle_years", "", "years", POSITIVE, None, None, "given time between orders"),
    Parameter("order_quantity", "", "units", POSITIVE, None, None, "given order quantity"),
    Parameter("stock_fraction", "", "share", SHARE, None, None, "given time in stock"),
)
# fmt: on

# What `evaluate` takes beside the parameters.
POLICY = {part.name: part for part in _POLICY}
PARAMETERS = {parameter.name: parameter for parameter in MODEL + LIMITS}
ADDED_COSTS = tuple(parameter.cost for parameter in MODEL if parameter.cost)
SYMBOLS = {parameter.symbol: name for name, parameter in PARAMETERS.items() if parameter.symbol}


def parameter_of(name: str) -> Parameter:
    """The registry's entry for a name, or one made up for a factor or a formula's own name."""
    if known := PARAMETERS.get(name) or POLICY.get(name):
        return known
    if name == "rework_return":  # the model takes its place in REWORK_RETURNS
        options = Range(0, 1, " or ".join(REWORK_RETURNS))
        return Parameter(name, "", "1", options, 0, 0, "when repaired units come back")
    if is_factor(name):
        return Parameter(name, "", "1", MULTIPLIER, 1, 1, f"factor on {name.removesuffix(FACTOR)}")
    return Parameter(name, "", "1", ANY, None, None, name)


def is_factor(name: str) -> bool:
    return name.endswith(FACTOR) and name.removesuffix(FACTOR) in PARAMETERS
