"""How a column's numbers become a parameter's own, by all the words that stand with them."""

import math
import re
from dataclasses import dataclass, replace

from lotsweep.errors import InputError, warn
from lotsweep.escaping import shell_word
from lotsweep.model.parts import Parameter
from lotsweep.tables.grammar import MANY, Words, times_in, words_in
from lotsweep.tables.headings import Heading

_IN_A_YEAR = {"hour": 8640, "day": 360, "week": 52, "month": 12, "quarter": 4, "year": 1}
_DAYS = {"day": 1, "week": 7, "month": 30}


@dataclass(frozen=True)
class Conversion:
    """What a column's numbers are multiplied by: a number, and perhaps other inputs."""

    time: str = "year"  # what they are counted over
    share_of: str = ""  # the input that they are a share of, if they are rates
    factor: float = 1
    term: tuple[str, str] | None = None  # "*" or "/", and an input
    measure: str = ""  # what they are counted in or priced by, if the heading says
    has_period: bool = False  # whether it says over what time
    unknown: tuple[str, ...] = ()  # the words that were not understood

    @property
    def is_rate(self) -> bool:
        return bool(self.share_of)

    @property
    def times(self) -> float:
        """The part that is a plain number."""
        return self.factor * (1 if self.time == "day" else self.roughly)

    @property
    def roughly(self) -> int:
        """About how many such periods make a year."""
        return _IN_A_YEAR[self.time]

    @property
    def terms(self) -> list[tuple[str, str]]:
        """The part that is other inputs."""
        names = ["days_per_year"] * (self.time == "day") + [self.share_of] * self.is_rate
        return [*(("*", name) for name in names), *filter(None, [self.term])]

    def __str__(self) -> str:
        number = ("/", 1 / self.times) if self.times < 1 else ("*", self.times)
        parts = [(number[0], f"{number[1]:g}")] * (self.times != 1) + self.terms
        return "".join(f" {'×' if sign == '*' else '÷'} {part}" for sign, part in parts)


def says_rate(heading: Heading) -> bool:
    """Whether a heading speaks of a share, and not of money."""
    text = f"{heading.words} {heading.unit}"
    if re.search(r"(\bper|/) ?([$€£]|dollar|euro)", heading.text, re.IGNORECASE):
        return True
    is_money = heading.currencies or re.search(r"(per |/ ?)(unit|item|piece|each)", text)
    return heading.says_percent or ("rate" in words_in(text) and not is_money)


def conversion_of(
    heading: Heading,
    parameter: Parameter,
    *,
    pack: str | None = "",
    cells_in_percent: bool = False,
    cells_in_money: bool = False,
) -> Conversion:
    """How a column becomes a parameter. A unit that cannot be converted is refused.

    `pack` is the heading of the pack size: empty if that is given otherwise, and None if it is not.
    """
    if parameter.has_free_unit:
        return _in_free_unit(heading, parameter)
    is_rate = cells_in_percent or (says_rate(heading) and not cells_in_money)
    share_of = parameter.share_of if parameter.may_be_share and is_rate else ""
    in_percent = heading.says_percent or cells_in_percent
    if in_percent and not (share_of or parameter.range.takes_percent):
        raise wrong_unit(heading, parameter, "rate", f"rate*{parameter.share_of or '…'}")
    words = _words_of(heading, parameter)
    if "scale" in words or "span" in words:
        raise wrong_unit(heading, parameter)
    if cells_in_money:
        words["money"] = []
    found = Conversion(share_of=share_of, unknown=tuple(words.get("unknown", ())))
    return _over_time(_by_basis(found, heading, parameter, words, pack), heading, parameter, words)


def _words_of(heading: Heading, parameter: Parameter) -> dict[str, list[str]]:
    """Those in its name and in its brackets, less the parameter's own."""
    has_time = "year" in parameter.unit or "day" in parameter.unit
    name, unit = heading.words, heading.unit
    # The trade's M is a thousand, and its C a hundred.
    if (roman := re.search(r"(/|per) ?([MC])\b", heading.text)) and "money" in parameter.unit:
        if roman[2] == "M" and has_time and "count" not in words_in(f"{name} {unit}"):
            raise wrong_unit(heading, parameter, "given", "given*12 (a month) or given/1000")
        if roman[2] == "C" or not has_time:
            many = " per " + {"M": "1000", "C": "100"}[roman[2]]
            name, unit = (re.sub(r"(/|per) ?[mc]\b", many, text) for text in (name, unit))
    letter = found[1] if (found := re.search(r"[(\[]([A-Za-z])[)\]]", heading.text)) else ""
    if letter and letter in (*parameter.synonyms.letters, parameter.symbol):
        unit, letter = re.sub(r"[(\[][a-z][)\]]", "", unit), ""
    named, stated = words_in(name), words_in(unit, are_short=True)
    # A name that is read has no unknown word, unless the user has said what it means.
    idle = {"unknown"}
    # In `Cost this year`, the time is no unit. In `Annual ordering cost`, it makes a total.
    if not has_time and not (
        parameter.unit == "money/order" and re.search("annual|ly\\b|per ", name)
    ):
        idle |= {"span", *times_in(named)}
    for kind in named.keys() - idle:
        stated[kind] = [*stated.get(kind, ()), *named[kind]]
    if parameter.is_convention:
        stated = {kind: own for kind, own in stated.items() if kind in ("unknown", "scale")}
    about = (parameter.name, parameter.symbol, parameter.unit, parameter.meaning, "lot po")
    own = set(re.findall("[a-z]+", " ".join([*about, parameter.synonyms.certain]).casefold()))
    unknown = [word for word in stated.pop("unknown", ()) if own.isdisjoint([word, word[:-1]])]
    if letter and not times_in(words_in(letter, are_short=True)):
        unknown.append(letter)  # M may be months or millions, and p pence
    return stated | ({"unknown": unknown} if unknown else {})


def _by_basis(
    found: Conversion, heading: Heading, parameter: Parameter, words: Words, pack: str | None
) -> Conversion:
    """By what the numbers count, or what they are the price of."""
    is_price = parameter.unit.startswith("money/unit") and not found.is_rate
    is_count = parameter.unit.startswith("units")
    packs, measures = ({_singular(w) for w in words.get(kind, ())} for kind in ("pack", "measure"))
    if parameter.name == parameter.pack:  # its own name has such words
        packs = {word for word in packs if re.search(rf"(?<!/)(?<!per )\b{word}", heading.unit)}
    if not is_price and not is_count:
        idle = [*words.get("many", ()), *packs, *measures]
        if "money" in words and "money" not in parameter.unit:
            idle.append("money")
        return replace(found, unknown=(*found.unknown, *idle))
    if len(packs | measures) > 1 or ("many" in words and not is_price):
        raise wrong_unit(heading, parameter)
    if is_price and "many" in words:
        found = replace(found, factor=1 / MANY[words["many"][0].removeprefix("per ")])
    if is_count and "money" in words:
        if not parameter.valued_at or packs:
            raise wrong_unit(heading, parameter, "money", "money/unit_cost")
        return replace(found, term=("/", parameter.valued_at))
    if packs and parameter.name != parameter.pack and _is_the_pack(min(packs), pack):
        return replace(found, term=("/" if is_price else "*", parameter.pack))
    if packs and is_count:
        raise wrong_unit(heading, parameter)
    return replace(found, measure=min(packs | measures, default="unit" * ("count" in words)))


def _singular(word: str) -> str:
    word = re.sub("(?<=x)es$|(?<=.)s$", "", word)
    return {"kilo": "kg", "kilogram": "kg", "liter": "l", "litre": "l"}.get(word, word)


def _is_the_pack(word: str, pack: str | None) -> bool:
    """Whether a pack size says how many units one of these holds."""
    named = {*map(_singular, words_in(pack or "").get("pack", ()))} - {"pack"}
    return pack is not None and word in {"pack", *(named or ("case", "carton", "box"))}


def _over_time(
    found: Conversion, heading: Heading, parameter: Parameter, words: Words
) -> Conversion:
    own, times = next((t for t in ("year", "day") if t in parameter.unit), None), times_in(words)
    found = replace(found, has_period=bool(times))
    if not (others := [time for time in times if time != own]):
        return found
    time, is_clear = others[0], len(times) == 1 and others[0] != "hour"
    in_a_year = {"hour": "24*days_per_year", "day": "days_per_year"}.get(time, _IN_A_YEAR[time])
    if parameter.unit == "days" and parameter.is_optional and is_clear and time in _DAYS:
        return replace(found, factor=_DAYS[time])
    if parameter.unit in ("days", "years"):
        days = "*days_per_year" if own == "day" else ""
        raise wrong_unit(heading, parameter, f"{time}s", f"{time}s{days}/({in_a_year})")
    if own and is_clear:
        return over(time, found, parameter)
    alias = "daily" if time == "day" else f"{time}ly"
    factor = in_a_year if own and len(times) == 1 else "…"
    raise wrong_unit(heading, parameter, alias, f"{factor}*{alias}")


def over(time: str, found: Conversion, parameter: Parameter) -> Conversion:
    """For numbers that are counted over a time. A deviation grows as the root of that."""
    if "√" in parameter.unit:
        return replace(found, factor=found.factor * math.sqrt(_IN_A_YEAR[time]))
    return replace(found, time=time)


def _in_free_unit(heading: Heading, parameter: Parameter) -> Conversion:
    """Of a user's own unit, only a rate a year is understood. Any other must be the heading's."""
    if heading.in_percent and not parameter.range.takes_percent:
        raise InputError(
            f"Column {heading.text!r} would be divided by 100, and {parameter.name} is in "
            f"{parameter.unit} already. Leave the % out of the heading."
        )
    stated, own = (words_in(text, are_short=True) for text in (heading.unit, parameter.unit))
    known = {_singular(word) for words in own.values() for word in words}
    rest = {kind for kind, words in stated.items() if {*map(_singular, words)} - known}
    times, own_times = times_in(stated), times_in(own)
    is_scaled = rest & {"scale", "span", "many", "pack"}
    is_yearly = parameter.unit.casefold().endswith("/year")
    if not is_scaled and is_yearly and times in (["week"], ["month"], ["quarter"]):
        return Conversion(times[0])
    if is_scaled or (times and own_times and times != own_times):
        raise wrong_unit(heading, parameter)
    if rest - {"filler", "percent", "money", *own_times} and parameter.unit != "1":
        warn(f"Column {heading.text!r} is read as it stands, in {parameter.unit}.")
    return Conversion()


def by_formula(heading: Heading, name: str, alias: str, formula: str) -> str:
    """How to give an input as a formula of a column."""
    return (
        f"--column {shell_word(f'{heading.typed}={alias}')} {name}='{formula}', or in Python "
        f'columns={{"{heading.typed}": "{alias}"}}, {name}="{formula}".'
    )


def wrong_unit(
    heading: Heading, parameter: Parameter, alias: str = "given", formula: str = "given*…"
) -> InputError:
    return InputError(
        f"Column {heading.text!r} is not in {parameter.unit}, as {parameter.name} is. Convert it: "
        + by_formula(heading, parameter.name, alias, formula)
    )
