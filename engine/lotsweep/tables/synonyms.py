"""What textbooks and ERPs call the parameters."""

import difflib
import functools
import re
from collections.abc import Collection

from lotsweep.inventory.parameters import PARAMETERS, POLICY
from lotsweep.tables.headings import Heading
from lotsweep.tables.units import UNIT_WORD

_COST = "(costs?|charges?)"
# Names that can mean nothing else, and so are read.
_READ = {
    "demand": "(demand|usage|consumption)( rate| forecast| volume)?|units sold"
    "|sales (units|qty|quantity)|unit sales",
    "order_cost": f"(fixed )?(order|ordering|reorder|set ?up) {_COST}( per (order|set ?up|lot))?"
    "|(fixed )?cost per (order|set ?up)",
    "holding_cost": f"(inventory |stock )?(holding|carrying|carry) ({_COST}( rate)?|rate|pct"
    "|percent(age)?)",
    "unit_cost": "(unit|standard|std|purchase|purchasing|item) costs?|(cost|purchase) price"
    "|cost per (unit|item|piece)",
    "min_order": "moq|min(imum)? order",
    "max_order": "max(imum)? order",
    "pack_size": "order multiples?|case pack|(pack|carton|case) size|rounding value",
}
# Names that often mean a parameter. These earn a warning, and are never assumed.
_HINTED = {
    "demand": "forecast|requirements?",
    "holding_cost": f"storage {_COST}",
    "unit_cost": "cost|landed cost|(buy|buying|supplier|vendor) price",
    "price": "(selling|sell|sales?|retail) price",
    "defect_fraction": "(defect|defective|reject) rate|defects",
    "min_order": "min(imum)? (qty|quantity)",
    "first_credit_days": "(payment|credit) terms?|credit (days|period)",
    "order_quantity": "(current )?(order qty|lot size)|(current|reorder) (order )?(qty|quantity)",
}
# A sum of money or a length of time is no count of units, and a count is no price.
_MONEY_WORDS = re.compile(r"\b(dollars?|euros?|cents|value|amount)\b")
_EACH = re.compile(r"\b(units?|items?|each|ea|pcs?|pieces?)\b")
_ANY_TIME = re.compile(r"annual|year|\byr|month|week|daily|\bday|quarter")


@functools.lru_cache(maxsize=4096)
def synonym_of(heading: Heading) -> str | None:
    """The parameter that a heading names in other words, or with a unit among its words."""
    for name in PARAMETERS:
        if _fits(heading, name, _READ.get(name, name.replace("_", " "))):
            return name
    return None


def is_a_total(heading: Heading, beside: Collection[Heading]) -> bool:
    """Beside `Annual ordering cost`, `Annual holding cost` is for all the stock, not a unit."""
    return (
        not heading.unit.count("/")
        and bool(re.fullmatch(r"(annual|yearly) (holding|carrying) costs?", heading.words))
        and any(re.match(r"(annual|yearly) (order(ing)?|set ?up) cost", h.words) for h in beside)
    )


def hint_for(heading: Heading, absent: Collection[str]) -> str | None:
    """The absent input that a heading may be: by a looser name, or by a slip of the pen."""
    if synonym_of(heading):
        return None
    for name in absent:
        if name in _HINTED and _fits(heading, name, _HINTED[name]):
            return name
    if heading.among([*PARAMETERS, *POLICY]):
        return None
    words = heading.key.split("_")
    for name in absent:
        own = name.split("_")
        if len(own) == len(words) and all(map(_is_slip, words, own)):
            return name
    return None


def _is_slip(typed: str, word: str) -> bool:
    return typed[:1] == word[:1] and difflib.SequenceMatcher(None, typed, word).ratio() >= 0.75


def _fits(heading: Heading, name: str, pattern: str) -> bool:
    before = rf"((avg|average|mean|expected|estimated|forecast|12 months?|{UNIT_WORD}) )*"
    if len(heading.words) > 80 or not re.fullmatch(
        rf"{before}({pattern})( ({UNIT_WORD}|12 months?))*", heading.words
    ):
        return False
    unit, text = (PARAMETERS.get(name) or POLICY[name]).unit, f"{heading.words} {heading.unit}"
    if unit.startswith("units"):
        is_money = heading.currencies or _MONEY_WORDS.search(text.replace("rounding value", ""))
        spread = re.search(
            r"\b(std|sd|stdev|dev|deviation|sigma|variance|cv|min|max)\b", heading.unit
        )
        if is_money or spread or heading.says_percent or re.search(r"\b(in )?days\b", text):
            return False
    # `Unit price` is as often what is paid, and `Order cost per unit` is not for an order.
    if name in ("price", "order_cost") and "sell" not in text and _EACH.search(text):
        return False
    # `Annual ordering cost` is a total, not the cost of an order.
    return "year" in unit or "day" in unit or not _ANY_TIME.search(text)
