"""Every input of the paper's model. Checks, attributes, help and docs come from here."""

import math
import re
from dataclasses import replace

from lotsweep.model.parts import (
    ANY,
    NOT_NEGATIVE,
    POSITIVE,
    RATE,
    SHARE,
    TINY,
    Parameter,
    Range,
    Synonyms,
)

INF = math.inf
BASES = ("plain", "paper")
REWORK_RETURNS = ("at_shortage", "at_stockout")
POSITIVE_OR_INF = Range(TINY, INF, "above 0, or inf")

# Running out is allowed only where it has a price: otherwise never ordering would always win.
NO_FREE_SHORTAGES = "0 where backorder_cost > 0, else 1"

_EACH, _YEARLY = "money/unit", "money/unit/year"
_COST = "(costs?|charges?)"
# `Unit price` is as often what is paid, and `Order cost per unit` is not for an order.
_PER_UNIT = r"^(?!.*sell).*\b(units?|items?|each|ea|pcs?|pieces?)\b"

_WHOLE = r"(\d{1,3}(?:[,. ]\d{3})+|\d+)"
_SPREAD = "(std?|sd|stdev|stddev|std dev|st dev|(std |standard )?deviation|sigma)"
_PERIODS = "daily|weekly|monthly|annual|yearly"
_TERMS = (
    (r"c\.?o\.?d\.?|cia|cash( on delivery)?|pre-?pa\w+|due on receipt|immediate", lambda _: 0, ""),
    (r"n ?/?(\d+)|net (\d+) days", lambda found: int(found[1] or found[2]), ""),
    (
        r"(?:net ?)?(\d+)(?: days)? (?:eom|end of month)",
        lambda found: int(found[1]) + 15,
        "The end of the month is taken to be 15 days off.",
    ),
    (
        r"[\d.]+ ?%? ?/? ?\d+,? (?:net|n) ?/?(\d+)",
        lambda found: int(found[1]),
        "Its discount is not taken. To weigh that, see early_payment in docs/recipes.md.",
    ),
)


def _whole(found: re.Match[str]) -> float:
    return int(re.sub(r"\D", "", found[1]))


_SYNONYMS = {
    "demand": Synonyms(
        "(demand|usage|consumption)( rate| forecast| volume)?|units sold"
        "|sales (units|qty|quantity)|unit sales",
        "forecast|requirements?",
        letters="DR",
    ),
    "order_cost": Synonyms(
        f"(fixed )?(order|ordering|reorder|set ?up) {_COST}( per (order|set ?up|lot))?"
        "|(fixed )?cost per (order|set ?up)",
        letters="ACKOSs",
        unless=_PER_UNIT,
    ),
    "holding_cost": Synonyms(
        f"(inventory |stock )?(holding|carrying|carry) ({_COST}( rate)?|rate|pct|percent(age)?)",
        f"storage {_COST}",
        letters="CHIhir",
    ),
    "unit_cost": Synonyms(
        "(unit|standard|std|purchase|purchasing|item) costs?|(cost|purchase) price"
        "|cost per (unit|item|piece)",
        "cost|landed cost|(buy|buying|supplier|vendor) price",
        letters="CPcv",
    ),
    "price": Synonyms(likely="(selling|sell|sales?|retail) price", unless=_PER_UNIT),
    "defect_fraction": Synonyms(likely="(defect|defective|reject) rate|defects"),
    "first_credit_days": Synonyms(
        likely="(payment|credit) terms?|credit (days|period)", entries=_TERMS
    ),
    "min_order": Synonyms(
        "moq|min(imum)? order",
        "min(imum)? (qty|quantity)|(price )?break( qty| quantity)?",
        entries=(
            (rf"(?:>=|≥|from)? ?{_WHOLE} ?(\+|and (up|over)|or more)?", _whole, ""),
            (rf"(?:>|over) ?{_WHOLE}", lambda found: _whole(found) + 1, ""),
            (rf"{_WHOLE} ?(?:-|–|to) ?{_WHOLE}", _whole, ""),
        ),
    ),
    "max_order": Synonyms(
        "max(imum)? order",
        entries=((rf"(?:[\d,. ]+(?:-|–|to)|<=|≤|up to) ?{_WHOLE}", _whole, ""),),
    ),
    "lead_time_days": Synonyms(
        "(supplier |vendor |delivery |replenishment )?lead ?time|lt",
        letters="L",
        entries=((r"(\d+) ?(weeks?|wks?)", lambda found: 7 * int(found[1]), ""),),
    ),
    "on_hand": Synonyms(
        "(stock |inventory )?on ?hand( stock| inventory)?|soh|(current|available) (stock|inventory)"
        "|stock( level)?|in stock|inventory level"
    ),
    "on_order": Synonyms("(stock )?on (order|pos?)|open (orders?|pos?)|in transit"),
    "safety_stock": Synonyms("(safety|buffer) stock"),
    "demand_deviation": Synonyms(
        f"{_SPREAD}( of| in)?( ({_PERIODS}))? (demand|usage)|(demand|usage) {_SPREAD}"
    ),
    "service_level": Synonyms("(target |cycle )?service level"),
    "pack_size": Synonyms("order multiples?|case pack|(pack|carton|case) size|rounding value"),
    "order_quantity": Synonyms(
        likely="(current )?(order qty|lot size)|(current|reorder) (order )?(qty|quantity)"
    ),
}


def _tex(symbol: str) -> str:
    letter, _, index = symbol.partition("_")
    return "\\" * (letter in ("beta", "gamma", "pi")) + letter + (f"_{{{index}}}" if index else "")


def _number(
    name: str,
    symbol: str,
    unit: str,
    allowed: Range,
    paper: float | None,
    plain: float | str | None,
    meaning: str,
    neutral: float | None = None,
) -> Parameter:
    defaults = {"plain": plain, "paper": paper}
    whole = "price" if name == "unit_cost" else "unit_cost"
    return Parameter(
        name,
        symbol,
        unit,
        allowed,
        meaning,
        {base: value for base, value in defaults.items() if value is not None},
        neutral,
        is_additive=unit.startswith("units") and name != "pack_size",
        synonyms=_SYNONYMS.get(name, Synonyms()),
        share_of=whole if unit.startswith("money") else "",
        may_be_share=name.endswith("holding_cost"),
        tex=_tex(symbol),
        is_convention=name == "days_per_year",
        is_demand=name == "demand",
        is_quote=name == "unit_cost",
        pack="pack_size",
        valued_at="unit_cost" if unit.startswith("units") and name != "pack_size" else "",
    )


REWORK_RETURN = Parameter(
    "rework_return",
    range=Range(0, 1, " or ".join(REWORK_RETURNS)),
    meaning="when repaired units come back",
    defaults=dict.fromkeys(BASES, REWORK_RETURNS[0]),
    categories=REWORK_RETURNS,
)

# fmt: off
MODEL = (
    _number("demand", "D", "units/year", POSITIVE, 50000, None, "demand"),
    _number("order_cost", "O", "money/order", NOT_NEGATIVE, 100, None, "cost of an order"),
    _number("holding_cost", "h", _YEARLY, NOT_NEGATIVE, 5, None, "holding cost"),
    _number("price", "P", _EACH, NOT_NEGATIVE, 50, 0, "selling price"),
    _number("unit_cost", "C_u", _EACH, NOT_NEGATIVE, 25, 0, "purchase cost"),
    _number("screening_rate", "x", "units/year", POSITIVE_OR_INF, 175200, INF,
            "screening speed"),
    _number("screening_cost", "C_s", _EACH, NOT_NEGATIVE, 0.5, 0, "screening cost"),
    _number("defect_fraction", "beta", "share", SHARE, 0.04, 0, "defective part of a lot"),
    _number("repair_rate", "R", "units/year", POSITIVE_OR_INF, 50000, INF, "repair speed"),
    _number("repair_setup_cost", "s_r", "money/lot", NOT_NEGATIVE, 100, 0,
            "repair shop's setup cost"),
    _number("repair_cost", "c_lm", _EACH, NOT_NEGATIVE, 5, 0, "repair labour and material"),
    _number("repair_markup", "m", "rate", RATE, 0.2, 0, "repair shop's markup"),
    _number("trip_cost", "A", "money/trip", NOT_NEGATIVE, 200, 0,
            "one-way trip to the shop"),
    _number("transport_cost", "c_t", _EACH, NOT_NEGATIVE, 2, 0,
            "one-way transport to the shop"),
    _number("transport_years", "t_T", "years", NOT_NEGATIVE, 2 / 220, 0,
            "round trip to the shop"),
    _number("shop_holding_cost", "h_s", _YEARLY, NOT_NEGATIVE, 4, 0,
            "holding cost at the shop"),
    _number("repaired_holding_cost", "h_r", _YEARLY, NOT_NEGATIVE, 6, "holding_cost",
            "holding cost of repaired units"),
    _number("backorder_fraction", "gamma", "share", SHARE, 0.97, 1, "customers who wait"),
    _number("backorder_cost", "pi", _YEARLY, NOT_NEGATIVE, 20, 0, "cost of making them wait"),
    _number("lost_sale_cost", "l", _EACH, NOT_NEGATIVE, 0.5, 0, "penalty for a lost sale"),
    _number("min_stock_fraction", "F_min", "share", SHARE, 0, NO_FREE_SHORTAGES,
            "least time in stock"),
    _number("return_fraction", "w", "share", SHARE, 0.0002, 0, "sales that are returned"),
    _number("refund_cost", "u", _EACH, NOT_NEGATIVE, 3, 0, "cost of a return"),
    _number("goodwill_cost", "g", _EACH, NOT_NEGATIVE, 15, 0, "goodwill lost by a return"),
    _number("interest_earned", "I_e", "rate/year", RATE, 0.12, 0, "interest earned on sales"),
    _number("first_interest", "I_c1", "rate/year", RATE, 0.13, 0,
            "interest after the first period"),
    _number("second_interest", "I_c2", "rate/year", RATE, 0.2, "first_interest",
            "interest after the second period"),
    _number("first_credit_days", "M", "days", NOT_NEGATIVE, 30, 0, "end of free credit"),
    _number("second_credit_days", "N", "days", NOT_NEGATIVE, 45, "first_credit_days",
            "end of the second credit period"),
    _number("days_per_year", "", "days", POSITIVE, 360, 360, "length of a year"),
)
# These change only the orderable outputs, and cost nothing unless one is given.
LIMITS = (
    _number("min_order", "", "units", NOT_NEGATIVE, 0, 0, "smallest order", neutral=0),
    _number("max_order", "", "units", Range(0, INF, "0 or more, or inf"), INF, INF,
            "largest order", neutral=INF),
    _number("pack_size", "", "units", NOT_NEGATIVE, 0, 0, "pack size (0 for any amount)",
            neutral=0),
)
_POLICY = (
    _number("cycle_years", "", "years", POSITIVE, None, None, "given time between orders"),
    _number("order_quantity", "", "units", POSITIVE, None, None, "given order quantity"),
    _number("stock_fraction", "", "share", SHARE, None, None, "given time in stock"),
)
_TIMING = (
    _number("lead_time_days", "", "days", NOT_NEGATIVE, None, None, "time from order to delivery"),
    _number("on_hand", "", "units", ANY, None, None, "stock on hand"),
    _number("on_order", "", "units", NOT_NEGATIVE, None, None, "stock on order", neutral=0),
    _number("safety_stock", "", "units", ANY, None, None, "safety stock", neutral=0),
    _number("demand_deviation", "", "units/√year", NOT_NEGATIVE, None, None,
            "standard deviation of a year's demand"),
    _number("service_level", "", "share", Range(TINY, 1 - 1e-15, "between 0 and 1", True), None,
            None, "chance that the safety stock is enough"),
)
# fmt: on

# These say when to order, and change nothing else. The others count only beside the first.
TIMING = {part.name: replace(part, is_optional=True) for part in _TIMING}

# What `evaluate` takes beside the parameters.
POLICY = {part.name: part for part in _POLICY}

PARAMETERS = {parameter.name: parameter for parameter in MODEL + LIMITS}
SYMBOLS = {parameter.symbol: name for name, parameter in PARAMETERS.items() if parameter.symbol}
