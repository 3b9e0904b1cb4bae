"""Names as the headings of a table that a buyer reads."""

import itertools
import re
from collections.abc import Iterable

from lotsweep.inventory.parameters import FACTOR, PARAMETERS

SUPPLIER = re.compile(r"supplier|vendor|seller|quote|^source$", re.IGNORECASE)
DESCRIPTION = re.compile(r"descr|name|title|product|article|item", re.IGNORECASE)
REWORK_WORDS = {
    "at_shortage": "once the shortage equals their number",
    "at_stockout": "when stock runs out",
}
_ENOUGH_CELLS = 1000
_NAME = re.compile(rf"\b({'|'.join(PARAMETERS)}|stock_fraction)\b")


def are_words(cells: Iterable[str | None]) -> bool:
    """Whether a column holds words, and not codes or numbers, to judge by its first cells."""
    texts = [text for text in itertools.islice(cells, _ENOUGH_CELLS) if text]
    return 2 * sum(any(map(str.isalpha, text)) for text in texts) > len(texts)


def in_plain_words(name: str) -> str:
    """What an input means. A user's own name only loses its underscores."""
    if name in PARAMETERS:
        return PARAMETERS[name].meaning
    if (scaled := name.removesuffix(FACTOR)) in PARAMETERS:
        return f"factor on {PARAMETERS[scaled].meaning}"
    return name.replace("_", " ")


def as_heading(words: str) -> str:
    return words[:1].upper() + words[1:]


def as_sentences(remarks: Iterable[str]) -> str:
    """Flags and notes, with words for the inputs that they name."""
    spelt = (_NAME.sub(lambda found: found[0].replace("_", " "), text) for text in remarks)
    return " ".join(f"{as_heading(text.removesuffix('.'))}." for text in spelt)
