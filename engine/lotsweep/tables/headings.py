"""A heading taken apart: `Holding cost ($/unit/year)` is the key `holding_cost` and a unit."""

import functools
import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass

CURRENCY_CODES = (
    "USD|EUR|GBP|JPY|CNY|RMB|CHF|CAD|AUD|NZD|INR|SEK|NOK|DKK|PLN|CZK|BRL|MXN|ZAR|SGD|HKD|KRW"
)
# A name this short is a symbol, whose case matters: `Q` is not `q`.
LONGEST_SYMBOL = 3
_UNIT = re.compile(r"\s*(\([^()]*\)|\[[^\[\]]*\]|(in )?%)\s*$")


@dataclass(frozen=True)
class Heading:
    text: str
    key: str  # the name that a formula would use
    unit: str  # what stands in brackets at its end
    words: str  # what stands before them, with a space between words
    typed: str  # the text without any `context`

    @classmethod
    @functools.lru_cache(maxsize=4096)
    def read(cls, typed: str, context: str = "") -> "Heading":
        """`context` has the words above a heading, and those in its cells' number format."""
        text = f"{typed} ({context})" if context else typed
        plain = " ".join(unicodedata.normalize("NFKC", text).split())
        name, unit = _without_unit(plain.casefold())
        words = _without_unit(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", plain).casefold())[0]
        words = re.sub(r"\bp\.a\b", "yearly", words).replace("/", " per ")
        words = re.sub(r"[\W_]+", " ", words).strip()
        return cls(text, re.sub(r"[\W_]+", "_", name).strip("_"), unit, words, typed)

    @property
    def in_percent(self) -> bool:
        return bool(re.search(r"%|percent|per cent|\bpct\b", self.unit)) or "%" in self.text

    @property
    def says_percent(self) -> bool:
        """Also in a word of its name, as in `defects_pct`."""
        return self.in_percent or bool(re.search(r"\b(percent(age)?|per cent|pct)\b", self.words))

    @property
    def currencies(self) -> set[str]:
        codes = re.findall(rf"\b(?:{CURRENCY_CODES})\b", f"{self.words} {self.unit}".upper())
        return {*codes, *(sign for sign in self.text if unicodedata.category(sign) == "Sc")}

    def among(self, names: Iterable[str]) -> str | None:
        """The name that this heading is, whatever its case, spaces or hyphens."""
        squeezed, as_typed = self.key.replace("_", ""), _without_unit(self.text)[0].strip()
        names = list(names)
        alike = (n for n in names if n.replace("_", "").casefold() == squeezed)
        return (
            as_typed
            if as_typed in names
            else next((n for n in alike if len(n) > LONGEST_SYMBOL), None)
        )


def _without_unit(name: str) -> tuple[str, str]:
    unit = ""
    while (found := _UNIT.search(name.rstrip(" *:"))) and found.start():
        name, unit = name[: found.start()], f"{found[1]} {unit}"
    return name, unit.strip()
