"""Names as the headings of a table that a buyer reads."""

import re
from collections.abc import Iterable

from lotsweep.model.parameters import FACTOR, PARAMETERS

SUPPLIER = re.compile(r"supplier|vendor|seller|quote|^source$", re.IGNORECASE)
DESCRIPTION = re.compile(r"descr|name|title|product|article|item", re.IGNORECASE)
_NAME = re.compile(rf"\b({'|'.join(PARAMETERS)}|stock_fraction)\b")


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
