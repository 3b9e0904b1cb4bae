"""The unit that a heading gives its numbers, and how they become a parameter's own."""

import re
import shlex
from collections.abc import Collection
from dataclasses import dataclass
from typing import NamedTuple

from lotsweep.errors import InputError, warn
from lotsweep.model.parts import Parameter
from lotsweep.tables.headings import CURRENCY_CODES, Heading


class _Time(NamedTuple):
    """A unit of time. Its spellings are regular expressions."""

    words: str
    short: str  # what it may be cut to in brackets
    in_a_year: str  # a formula


_TIMES = {
    "hour": _Time("hours?|hourly|hrs?|per h", "(?<=/)h", "24*days_per_year"),
    "day": _Time("days?|daily|per d", "d", "days_per_year"),
    "week": _Time("weeks?|weekly|wks?|wkly|per w|woche|semaine|semana", "(?<=/)w", "52"),
    "month": _Time(
        "months?|monthly|mos?|mths?|mthly|per m|pcm|monat|mois|mes", r"(?<=/)m|p\.m", "12"
    ),
    "quarter": _Time("quarters?|quarterly|qtrs?|q[1-4]", "q", "4"),
    "year": _Time("years?|yearly|annual(?:ly|i[sz]ed)?|annum|yrs?|per y", r"y|p\.a", "1"),
}
_A_YEAR = re.compile(r"\b(12[ -]?(months?|mos?|m)|52[ -]?(weeks?|wks?)|365[ -]?(days?|d))\b")
_PACKS = re.compile(r"\b(carton|case|box|pack|pallet|crate)(e?s)?\b")
_SCALE = re.compile(
    r"thousand|million|hundred|dozen|cents?\b(?<!per cent)(?<!percent)|pence|000|\bbps?\b|‰"
    r"|\bk(?!g|m)(usd|eur|gbp|units?)?\b|\bper \d|/ ?\d|half|semester|season|ppm|¢"
)
_SCALE_WORDS = re.compile(
    r"\b((thousand|million|hundred|dozen|000)s?|cents|pence|bps|ppm"
    r"|k ?(usd|eur|gbp|units)|per 10+)\b"
)
# Spans of time that no fixed number turns into a year.
_SPAN = re.compile(
    r"(?<!\d)\d{1,3}[ -]?(day|week|wk|month|mo\b|mth|quarter|year)|\bq[1-4]\b|\b[ymq]td\b"
    r"|\b[lt]?\d{1,3} ?[dwm]\b"
    r"|\b(bi|semi|half|two|three|four|six)[ -]?(week|month|annual|year)|fortnight|to date"
)
# A word that only says what a number is counted in.
UNIT_WORD = "|".join(
    (
        *(time.words for time in _TIMES.values()),
        CURRENCY_CODES.lower(),
        "per cent|per|in|a|units?|items?|each|ea|pcs?|pieces?|qty|quantity|dollars?|euros?",
        "percent(?:age)?|pct|thousands?|millions?|000s?|dozens?|cents|cases|cartons|boxes|pallets",
    )
)


@dataclass(frozen=True)
class Conversion:
    """What a column's numbers are multiplied by."""

    time: str = "year"  # what they are counted over
    share_of: str = ""  # the input that they are a share of, if they are rates

    @property
    def is_rate(self) -> bool:
        return bool(self.share_of)

    @property
    def times(self) -> int:
        """The part of the factor that is a plain number."""
        return 1 if self.time == "day" else int(_TIMES[self.time].in_a_year)

    @property
    def roughly(self) -> int:
        """About how many such periods make a year."""
        return 360 if self.time == "day" else self.times

    @property
    def inputs(self) -> list[str]:
        """The part of the factor that is other inputs."""
        per_day = ["days_per_year"] if self.time == "day" else []
        return [*per_day, self.share_of] if self.is_rate else per_day

    def __str__(self) -> str:
        return "".join(f" × {part}" for part in (self.times, *self.inputs) if part != 1)


def is_unit(text: str) -> bool:
    """Whether a cell holds a unit and nothing else, such as `Monthly` or `$/unit`."""
    words = " ".join(re.sub(r"[\W_]+", " ", text.casefold()).split())
    if not words:
        return "%" in text or bool(Heading.read(text).currencies)
    return all(re.fullmatch(f"{UNIT_WORD}|order", word) for word in words.split()) and (
        text.strip().casefold()
        not in ("a", "in", "per", "item", "items", "order", "qty", "quantity")
    )


def says_rate(heading: Heading) -> bool:
    """Whether a heading speaks of a share, and not of money."""
    text = f"{heading.words} {heading.unit}"
    is_money = heading.currencies or re.search(r"(per |/ ?)(unit|item|piece|each)", text)
    is_share = re.search(r"\b(rate|fraction|share|ratio|factor)\b", text)
    return heading.says_percent or bool(is_share and not is_money)


def conversion_of(
    heading: Heading,
    parameter: Parameter,
    *,
    cells_in_percent: bool = False,
    cells_in_money: bool = False,
) -> Conversion:
    """How a column becomes a parameter. A unit that cannot be converted is refused."""
    name = parameter.name
    if parameter.has_free_unit:
        return _in_free_unit(heading, parameter)
    is_rate = cells_in_percent or (says_rate(heading) and not cells_in_money)
    share_of = parameter.share_of if parameter.may_be_share and is_rate else ""
    in_percent = heading.says_percent or cells_in_percent
    if in_percent and not (share_of or parameter.range.takes_percent):
        raise _wrong(heading, parameter, "rate", f"rate*{parameter.share_of or '…'}")
    own = next((time for time in ("year", "day") if time in parameter.unit), None)
    unit, words = _A_YEAR.sub("year", heading.unit), _A_YEAR.sub("year", heading.words)
    counts_units = parameter.unit.startswith("units") and parameter.is_additive is not False
    if (
        (counts_units and _PACKS.search(f"{words} {unit}"))
        or _SCALE.search(unit)
        or _SCALE_WORDS.search(words)
        or _SPAN.search(f"{words} {unit}" if own and name != "days_per_year" else unit)
    ):
        raise _wrong(heading, parameter, "given", "given*…")

    # In `Cost this year`, the time is no unit. In `Annual ordering cost`, it makes a total.
    if not own and not (parameter.unit == "money/order" and re.search(r"annual|ly\b|per ", words)):
        words = ""
    times = [] if name == "days_per_year" else _times(words, unit)
    others = [time for time in times if time != own]
    if not others:
        return Conversion(share_of=share_of)
    time, in_a_year = others[0], _TIMES[others[0]].in_a_year
    if parameter.unit in ("days", "years"):
        days = "*days_per_year" if own == "day" else ""
        raise _wrong(heading, parameter, f"{time}s", f"{time}s{days}/({in_a_year})")
    if own and len(times) == 1 and time != "hour":
        return Conversion(time, share_of)
    alias = "daily" if time == "day" else f"{time}ly"
    raise _wrong(
        heading, parameter, alias, f"{in_a_year if own and len(times) == 1 else '…'}*{alias}"
    )


def _in_free_unit(heading: Heading, parameter: Parameter) -> Conversion:
    """Of a user's own unit, only a rate a year is understood. Any other must be the heading's."""

    def words(unit: str) -> set[str]:
        return {word.removesuffix("s") for word in re.findall(r"\w+", unit.casefold())}

    own, unit = parameter.unit.casefold(), _A_YEAR.sub("year", heading.unit)
    if heading.in_percent and not parameter.range.takes_percent:
        raise InputError(
            f"Column {heading.text!r} would be divided by 100, and {parameter.name} is in "
            f"{parameter.unit} already. Leave the % out of the heading."
        )
    rest = words(unit) - words(f"{own} per in percent pct {CURRENCY_CODES}")
    times, own_times = _times("", unit), _times("", own)
    is_scaled = rest and (_SCALE.search(unit) or _SPAN.search(unit) or _PACKS.search(unit))
    if not is_scaled and own.endswith("/year") and times in (["week"], ["month"], ["quarter"]):
        return Conversion(times[0])
    if is_scaled or (times and own_times and times != own_times):
        raise _wrong(heading, parameter, "given", "given*…")
    if rest and own != "1" and (not times or times != own_times):
        warn(f"Column {heading.text!r} is read as it stands, in {parameter.unit}.")
    return Conversion()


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


def by_formula(heading: Heading, name: str, alias: str, formula: str) -> str:
    """How to give an input as a formula of a column."""
    return (
        f"--column {shlex.quote(f'{heading.text}={alias}')} {name}='{formula}', or in Python "
        f'columns={{"{heading.text}": "{alias}"}}, {name}="{formula}".'
    )


def _times(words: str, unit: str) -> list[str]:
    return [
        time
        for time, (full, short, _) in _TIMES.items()
        if re.search(rf"\b({full})\b", words)
        or re.search(rf"(?<![a-z])({full}|{short})(?![a-z])", unit)
    ]


def _wrong(heading: Heading, parameter: Parameter, alias: str, formula: str) -> InputError:
    name = parameter.name
    return InputError(
        f"Column {heading.text!r} is not in {parameter.unit}, as {name} is. Convert it: "
        + by_formula(heading, name, alias, formula)
    )
