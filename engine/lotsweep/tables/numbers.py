"""Cells as numbers: decimal commas, thousands separators, currency signs and percentages."""

import re
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from lotsweep.errors import InputError, warn
from lotsweep.model.parts import Parameter
from lotsweep.parse.ranges import tidy
from lotsweep.tables.headings import CURRENCY_CODES
from lotsweep.tables.readers.sheet import Column, Sheet

Mask = NDArray[np.bool_]

_EMPTY = pa.array(["", "-", "--", "–", "—", "n/a", "#n/a", "na", "n.a.", "nan", "null", "none"])
_MONEY = rf"[A-Z]{{0,2}}[^\P{{Sc}}¢]|{CURRENCY_CODES}|kr\.?|zł|Kč|Fr\.|Rs\.?|元"
_PIECES = r"(?i:/? ?(?:each|ea|pieces?|pcs?|units?|stk?)\.?)"
_CELL = (
    rf"^(?P<open>\()?(?P<sign>[-+])? ?(?P<before>{_MONEY}|%|(?i:net))? ?(?P<inner>[-+])?"
    r"(?P<digits>[.,]?[0-9](?:[0-9.,' ’]*[0-9.,])?|(?i:inf(?:inity)?))(?P<power>[eE][-+]?[0-9]+)?"
    rf" ?(?:(?P<after>{_MONEY}|%|(?i:days?))|{_PIECES})?(?P<close>\))?$"
)


def _form(point: str, group: str) -> str:
    groups = rf"[1-9]\d{{0,2}}([{group}' ’]\d{{3}})+|[1-9]\d?([{group}]\d\d)+[{group}]\d{{3}}"
    return rf"^(\d*|{groups})([{point}]\d*)?$|^(?i:inf)"


_FORMS = {".": _form(".", ","), ",": _form(",", ".")}


@dataclass
class Numbers:
    """A column's values: NaN where a cell is empty or bad."""

    values: NDArray[np.float64]
    empty: Mask
    percent: Mask
    in_days: Mask  # such as `Net 45`
    currencies: frozenset[str] = frozenset()
    remarks: list[str] = field(default_factory=list)

    @property
    def bad(self) -> Mask:
        return np.isnan(self.values) & ~self.empty


class _Text:
    """A column of text, taken apart as far as can be done without knowing its decimal mark."""

    def __init__(self, column: Column) -> None:
        text = pa.chunked_array(column.as_text()).combine_chunks()
        if not pc.all(pc.string_is_ascii(text)).as_py():
            text = pc.replace_substring(pc.utf8_normalize(text, "NFKC"), "−", "-")
        text = pc.utf8_trim(text, " \t\r\n\u200b\ufeff")
        typed = np.ones(len(text), bool) if column.numbers is None else np.isnan(column.numbers)
        self.empty = typed & _mask(pc.is_in(pc.utf8_lower(text), _EMPTY))
        parts = pc.extract_regex(text, _CELL)
        self.parts = {field.name: parts.field(field.name) for field in parts.type}
        shaped = typed & _mask(parts.is_valid()) & (self._is("open", "(") == self._is("close", ")"))
        shaped &= self._is("sign", "") | self._is("inner", "")
        digits = self.parts["digits"]
        self.reads = {
            mark: shaped & _mask(pc.match_substring_regex(digits, form))
            for mark, form in _FORMS.items()
        }
        has_mark = _mask(pc.match_substring_regex(digits, "[.,]"))
        self.unclear = self.reads["."] & self.reads[","] & has_mark
        self.is_numeric = bool((self.empty | ~typed | self.reads["."] | self.reads[","]).all())

    def votes(self) -> dict[str, int]:
        point, comma = self.reads["."], self.reads[","]
        return {".": int((point & ~comma).sum()), ",": int((comma & ~point).sum())}

    def numbers(self, mark: str) -> Numbers:
        digits = pc.replace_substring_regex(self.parts["digits"], f"[^0-9a-zA-Z{mark}]", "")
        text = pc.binary_join_element_wise(
            pc.replace_substring(digits, ",", "."), self.parts["power"], pa.scalar("", digits.type)
        )
        infinite = _mask(pc.starts_with(digits, "i", ignore_case=True))
        values = _floats(pc.if_else(self.reads[mark] & ~infinite, text, None)).copy()
        values[self.reads[mark] & infinite] = np.inf
        values[self._is("sign", "-") | self._is("inner", "-") | self._is("open", "(")] *= -1
        percent = self.reads[mark] & (self._is("before", "%") | self._is("after", "%"))
        values[percent] = hundredths(values[percent])
        signs = {s for end in ("before", "after") for s in self.parts[end].unique().to_pylist()}
        days = {sign for sign in signs if sign and sign.lower() in ("net", "day", "days")}
        in_days = np.zeros(len(values), bool)
        for sign in days:
            in_days |= self.reads[mark] & (self._is("before", sign) | self._is("after", sign))
        currencies = frozenset(signs - days - {None, "", "%"})
        return Numbers(values, self.empty, percent, in_days, currencies)

    def _is(self, part: str, text: str) -> Mask:
        return _mask(pc.equal(self.parts[part], text))


class NumberReader:
    """Reads a sheet's columns with one decimal mark, which the whole sheet decides."""

    def __init__(
        self, sheet: Sheet, inputs: list[Column], index: Column | None, decimal: str | None
    ) -> None:
        self._witnesses = [column for column in sheet.columns if column is not index]
        self._sheet, self._inputs, self._decimal = sheet, inputs, decimal
        self._texts: dict[Column, _Text] = {}
        self._commas: dict[Column, bool] = {}
        with ThreadPoolExecutor(pa.cpu_count()) as threads:  # Arrow's casts release the GIL
            self._ready = dict(zip(inputs, threads.map(self._plain, inputs), strict=True))

    def read(self, column: Column) -> Numbers:
        values = self._ready.pop(column) if column in self._ready else self._plain(column)
        if values is not None:
            none = np.zeros(len(values), bool)
            numbers = Numbers(values, np.isnan(values), none, none)
        else:
            numbers = self._text(column).numbers(self._mark(column))
        if column.numbers is not None and column.percent is not None:
            numbers.values = np.where(np.isnan(column.numbers), numbers.values, column.numbers)
            numbers.percent = numbers.percent | column.percent
        return numbers

    def forget(self) -> None:
        """Once the sheet has lost some rows."""
        self._ready, self._texts = {}, {}

    def _plain(self, column: Column) -> NDArray[np.float64] | None:
        """The quick way, for numbers as a program writes them."""
        kind = column.cells.type
        if pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_decimal(kind):
            return _floats(column.cells)
        if not column.is_text or not self._sheet.point_is_usual or self._decimal == ",":
            return None
        try:
            values = _floats(column.cells)
        except pa.ArrowInvalid:
            return None
        # Here too, 1.250 is 1250 if other columns have decimal commas.
        if self._decimal is None and any(map(self._has_commas, self._inputs)):
            return None
        return values

    def _has_commas(self, column: Column) -> bool:
        if column not in self._commas:
            self._commas[column] = column.contains(b",")
        return self._commas[column]

    def _text(self, column: Column) -> _Text:
        if column not in self._texts:
            self._texts[column] = _Text(column)
        return self._texts[column]

    def _mark(self, column: Column) -> str:
        if self._decimal is not None:
            return self._decimal
        own = self._text(column)
        if not (own.unclear.any() or any(own.votes().values())):
            return "."
        inputs = {c for c in (*self._inputs, column) if c.is_text}
        votes = _count([self._text(c) for c in inputs])
        if not any(votes.values()):
            others = [c for c in self._witnesses if c.is_text and self._text(c).is_numeric]
            votes = _count([self._text(c) for c in others])
            if sum(map(bool, votes.values())) == 1:
                witness = next(c for c in others if any(self._text(c).votes().values()))
                warn(
                    f"Only column {witness.heading!r} shows the decimal mark, "
                    f"{max(votes, key=votes.__getitem__)!r}. If that is wrong, use --decimal."
                )
        mark, agreed = max(votes, key=votes.__getitem__), not all(votes.values())
        if votes["."] != votes[","] and (agreed or not own.unclear.any()):
            return mark
        if agreed and self._sheet.point_is_usual and not self._has_commas(column):
            return "."
        doubtful = own.unclear if own.unclear.any() else own.reads["."] != own.reads[","]
        at = int(doubtful.argmax())
        why = "nothing else in the file tells" if agreed else "the file has both kinds"
        raise InputError(
            f"Row {self._sheet.rows[at]}, column {column.heading!r}: {column.cells[at].as_py()!r} "
            f"could have a decimal mark or a thousands separator, and {why}. "
            'Say which mark is decimal: --decimal . or --decimal , (decimal="." or ",").'
        )


def read_entries(column: Column, numbers: Numbers, parameter: Parameter) -> None:
    """Fill in the cells that are ordinary entries, such as `COD`."""
    if not parameter.synonyms.entries or not (bad := numbers.bad).any():
        return
    texts, said = np.array(column.as_text().to_pylist(), object), dict[str, str]()
    numbers.values = numbers.values.copy()
    for text in dict.fromkeys(texts[bad]):
        for pattern, value, remark in parameter.synonyms.entries:
            if found := re.fullmatch(pattern, " ".join(text.casefold().split())):
                numbers.values[bad & (texts == text)] = number = value(found)
                said.setdefault(remark, f"{text!r} is read as {number:g}. {remark}")
                break
    numbers.remarks += [words for remark, words in said.items() if remark]


def hundredths(percentages: NDArray[np.float64]) -> NDArray[np.float64]:
    return tidy(percentages / 100)


def _count(texts: list[_Text]) -> dict[str, int]:
    return {mark: sum(text.votes()[mark] for text in texts) for mark in _FORMS}


def _floats(cells: pa.Array) -> NDArray[np.float64]:
    return np.asarray(pc.cast(cells, pa.float64(), safe=False).to_numpy(zero_copy_only=False))


def _mask(truths: Any) -> Mask:
    return np.asarray(truths.fill_null(False).to_numpy(zero_copy_only=False))
