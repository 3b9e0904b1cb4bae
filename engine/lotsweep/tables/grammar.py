"""The words of quantities and units. Each word beside a name is of one kind, or is `unknown`."""

import functools
import re
from collections.abc import Collection, Mapping

from lotsweep.tables.headings import CURRENCY_CODES, Heading

TIMES = {
    "hour": "hours?|hourly|hrs?|per h",
    "day": "days?|daily|per d",
    "week": "weeks?|weekly|wks?|wkly|per w|woche|semaine|semana",
    "month": "months?|monthly|mos?|mths?|mthly|per m|pcm|monat|mois|mes",
    "quarter": "quarters?|quarterly|qtrs?",
    "year": "years?|yearly|annual(?:ly|i[sz]ed)?|annum|yrs?|per y|jahr",
}
MANY = {"1000": 1000, "thousand": 1000, "mille": 1000, "100": 100, "hundred": 100, "dozen": 12}
_PLAIN = {
    "pack": "(?:carton|case|box|pack|pallet|crate)(?:e?s)?",
    "measure": "(?:kg|kilo(?:gram)?|gram|mg|lb|oz|ton(?:ne)?|ml|cl|lit(?:re|er)|gal(?:lon)?"
    "|met(?:re|er)|mm|cm|km|ft|feet|yd|yard|m2|m3|roll|bag|drum|sheet|pair|bottle|kwh)s?",
    "money": f"{CURRENCY_CODES.lower()}|dollars?|euros?|money|currency",
    "percent": "percent(?:age)?|per cent|pct",
    "count": "units?|items?|each|ea|pcs?|pieces?|stk",
}
# The first kind that fits takes the words.
_KINDS = {
    "whole_year": "12 ?(?:months?|mos?|m)|52 ?(?:weeks?|wks?)|365 ?(?:days?|d)|p a",
    "many": f"per (?:{'|'.join(MANY)})",
    # No fixed number turns these into a year.
    "span": r"\d{1,3} ?(?:day|week|wk|month|mo|mth|quarter|year)s?|q[1-4]|[ymq]td"
    r"|[lt]?\d{1,3} ?[dwm]|to date|fortnight\w*"
    r"|(?:bi|semi|half|two|three|four|six) ?(?:week|month|annual|year)\w*",
    **TIMES,
    **_PLAIN,
    "scale": r"(?:thousand|million|hundred|dozen|\w*000)s?|cents|pence|bps?|ppm"
    r"|k ?(?:usd|eur|gbp|units?)|per \d+",
    "rate": "rate|fraction|share|ratio|factor",
    "filler": r"per|in|an?|of|the|for|avg|average|mean|expected|estimated|forecast|qty|quantity"
    r"|no|number|costs?|inputs?|data|parameters?|assumptions?|(?:fy ?|20|19)\d\d|fy",
}
# In brackets, a unit may be cut shorter.
_SHORT = {
    "scale": "k|cent|half|semester|season",
    **{"day": "d", "month": "p m", "quarter": "q", "year": "y"},
    "measure": "[glmt]",
    "filler": "[a-z]",  # a textbook's symbol
}
# A word that only says what a number is counted in.
UNIT_WORD = "|".join(
    [
        *TIMES.values(),
        *_PLAIN.values(),
        "per|in|a|qty|quantity|(thousand|million|000|dozen)s?|cents",
    ]
).replace(_PLAIN["pack"], "cases|cartons|boxes|pallets")
_SIGNS = {"%": "percent", "‰": "bps", "¢": "cents", "/": "per"}

Words = Mapping[str, list[str]]


def words_in(text: str, *, are_short: bool = False) -> dict[str, list[str]]:
    """The words of each kind."""
    spelt = "".join(f" {_SIGNS[sign]} " if sign in _SIGNS else sign for sign in text.casefold())
    rest = " ".join(re.findall(r"[^\W_]+", spelt.replace(",000", "000")))
    found: dict[str, list[str]] = {}
    kinds = [*_KINDS.items()]
    kinds[-1:-1] = _SHORT.items() if are_short else ()
    while rest:
        kind, words = next(
            (kind, match[0])
            for kind, pattern in (*kinds, ("unknown", r"\w+"))
            if (match := re.match(rf"(?:{pattern})\b", rest))
        )
        found.setdefault(kind.removeprefix("whole_"), []).append(words)
        rest = rest.removeprefix(words).lstrip()
    return found | ({"money": [text]} if Heading.read(text).currencies else {})


def times_in(words: Words) -> list[str]:
    return [time for time in TIMES if time in words]


@functools.lru_cache(maxsize=4096)
def is_unit(text: str) -> bool:
    """Whether a cell holds a unit and nothing else, such as `Monthly` or `$/unit`."""
    words = " ".join(re.sub(r"[\W_]+", " ", text.casefold()).split())
    if not words:
        return "%" in text or bool(Heading.read(text).currencies)
    is_vague = text.strip().casefold() in (
        "a",
        "in",
        "per",
        "item",
        "items",
        "order",
        "qty",
        "quantity",
    )
    return not is_vague and all(re.fullmatch(f"{UNIT_WORD}|order", w) for w in words.split())


def distinct_currencies(signs: Collection[str]) -> list[str]:
    """Without the signs that may stand for one of the codes: `$` and `USD` are one currency."""
    codes = {
        "$": "USD CAD AUD NZD SGD HKD MXN",
        "US$": "USD",
        "R$": "BRL",
        "€": "EUR",
        "£": "GBP",
        "¥": "JPY CNY RMB",
        "元": "CNY RMB",
        "₹": "INR",
        "Rs": "INR",
        "₩": "KRW",
        "kr": "SEK NOK DKK",
        "zł": "PLN",
        "Kč": "CZK",
        "Fr": "CHF",
    }
    return sorted(s for s in signs if set(codes.get(s.rstrip("."), "").split()).isdisjoint(signs))
