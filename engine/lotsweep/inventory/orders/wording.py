"""A buyer's words, in workbooks and reports alike."""

import itertools
import re
from collections.abc import Iterable

SUPPLIER = re.compile(r"supplier|vendor|seller|quote|^source$", re.IGNORECASE)
DESCRIPTION = re.compile(r"descr|name|title|product|article|item", re.IGNORECASE)
REWORK_WORDS = {
    "at_shortage": "once the shortage equals their number",
    "at_stockout": "when stock runs out",
}
NO_CREDIT = "no supplier credit"
_ENOUGH_CELLS = 1000


def are_words(cells: Iterable[str | None]) -> bool:
    """Whether a column holds words, and not codes or numbers, to judge by its first cells."""
    texts = [text for text in itertools.islice(cells, _ENOUGH_CELLS) if text]
    return 2 * sum(any(map(str.isalpha, text)) for text in texts) > len(texts)
