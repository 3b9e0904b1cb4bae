"""What textbooks and ERPs call the parameters, and the row of a table that has such names."""

import difflib
import functools
import re
from collections.abc import Collection, Iterable, Sequence

from lotsweep.errors import warn
from lotsweep.model.model import Model
from lotsweep.model.parts import Parameter
from lotsweep.tables.grammar import UNIT_WORD, is_unit, times_in, words_in
from lotsweep.tables.headings import LONGEST_SYMBOL, Heading
from lotsweep.tables.readers.sheet import Sheet, text_of

# A sum of money or a length of time is no count of units, and a count is no price.
_MONEY_WORDS = re.compile(r"\b(dollars?|euros?|cents|value|amount)\b")
_ANY_TIME = re.compile(r"annual|year|\byr|month|week|daily|\bday|quarter")


@functools.lru_cache(maxsize=4096)
def synonym_of(model: Model, heading: Heading, *, is_optional: bool = False) -> str | None:
    """The parameter that a heading names in other words, or with a unit among its words."""
    for name, parameter in (model.optional if is_optional else model.numbers).items():
        in_words = name.replace("_", " ") if len(name) > LONGEST_SYMBOL else ""
        if _fits(heading, parameter, parameter.synonyms.certain or in_words):
            return name
    return None


def is_a_total(heading: Heading, beside: Collection[Heading]) -> bool:
    """Beside `Annual ordering cost`, `Annual holding cost` is for all the stock, not a unit."""
    return (
        not heading.unit.count("/")
        and bool(re.fullmatch(r"(annual|yearly) (holding|carrying) costs?", heading.words))
        and any(re.match(r"(annual|yearly) (order(ing)?|set ?up) cost", h.words) for h in beside)
    )


def hint_for(model: Model, heading: Heading, absent: Collection[str]) -> str | None:
    """The absent input that a heading may be: by a looser name, or by a slip of the pen."""
    if synonym_of(model, heading):
        return None
    for name in absent:
        parameter = model.parameter(name)
        if _fits(heading, parameter, parameter.synonyms.likely):
            return name
    if heading.among([*model.numbers, *model.policy]):
        return None
    words = heading.key.split("_")
    for name in absent:
        own = name.split("_")
        if len(own) == len(words) and all(map(_is_slip, words, own)):
            return name
    return None


def _is_slip(typed: str, word: str) -> bool:
    return typed[:1] == word[:1] and difflib.SequenceMatcher(None, typed, word).ratio() >= 0.75


def _fits(heading: Heading, parameter: Parameter, pattern: str) -> bool:
    if not pattern:
        return False
    before = rf"((avg|average|mean|expected|estimated|forecast|12 months?|{UNIT_WORD}) )*"
    if len(heading.words) > 80 or not re.fullmatch(
        rf"{before}({pattern})( ({UNIT_WORD}|12 months?))*", heading.words
    ):
        return False
    unit, text = parameter.unit, f"{heading.words} {heading.unit}"
    if unit.startswith("units") and "√" not in unit:
        is_money = heading.currencies or _MONEY_WORDS.search(text.replace("rounding value", ""))
        spread = re.search(
            r"\b(std|sd|stdev|dev|deviation|sigma|variance|cv|min|max)\b", heading.unit
        )
        if is_money or spread or heading.says_percent or re.search(r"\b(in )?days\b", text):
            return False
    if parameter.synonyms.unless and re.search(parameter.synonyms.unless, text):
        return False
    # `Annual ordering cost` is a total, not the cost of an order.
    return "year" in unit or "day" in unit or not _ANY_TIME.search(text)


class Header:
    """A `Recognise`. It is shown a file's first rows in order, and so knows what is above each."""

    def __init__(self, model: Model, names: Iterable[str]) -> None:
        self._model = model
        self._known = {name.replace("_", "").casefold() for name in names} - {""}
        self._last: Sequence[str] = ()
        self._above: list[dict[str, str]] = []  # for each likely header, by heading

    def __call__(self, row: Sequence[str]) -> int:
        headings = {Heading.read(cell).key.replace("_", ""): Heading.read(cell) for cell in row}
        found = {
            key if key in self._known else synonym_of(self._model, h) for key, h in headings.items()
        }
        if count := len(found - {None}):
            pairs = zip(row, [*self._last, *[""] * len(row)], strict=False)
            self._above.append({" ".join(cell.split()): up for cell, up in pairs if cell.strip()})
        self._last = row
        return count

    def join_units(self, sheet: Sheet) -> None:
        """`Monthly` right above or below `Demand` makes it `Demand (Monthly)`. Other words above
        a heading count too, unless they stand alone as a title does."""
        headings = {column.heading for column in sheet.columns}
        fitting = (above for above in reversed(self._above) if above.keys() <= headings)
        above = max(fitting, key=len, default={})
        below = [text_of(column.cells[0].as_py()).strip(" -–—[]()") for column in sheet.columns]
        if len(sheet.rows) > 1 and any(below[1:]) and all(map(is_unit, filter(None, below))):
            sheet.drop_first_row()
        else:
            below = [""] * len(below)
        is_title, last = not any(text.strip() for text in list(above.values())[1:]), ""
        for column, under in zip(sheet.columns, below, strict=True):
            own, is_read = above.get(column.heading, "").strip(), self._reads(column.heading)
            if own and not is_read:
                last = own if times_in(words_in(own)) and is_unit(own) else ""
            elif last and is_read and not own and not column.above:
                warn(
                    f"{last!r} stands above a column to the left of {column.heading!r}, and is "
                    f"not applied to it. If it should be, write '{column.heading} ({last})'."
                )
            last = last if not is_read else ""
            over = column.above or own
            column.above = "" if is_unit(over) or (is_title and not column.above) else over
            for unit in (over, under):
                if is_unit(unit) and (unit := unit.strip(" ()[]")) not in column.heading:
                    column.heading += f" ({unit})"

    def _reads(self, text: str) -> bool:
        heading = Heading.read(text)
        return heading.key.replace("_", "") in self._known or bool(synonym_of(self._model, heading))
