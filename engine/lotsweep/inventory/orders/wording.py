"""A buyer's words, in workbooks and reports alike."""

import itertools
import re
from collections.abc import Iterable

from lotsweep.model.model import Model
from lotsweep.model.tally import Tally
from lotsweep.views.words import case_names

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


def credit_cases(model: Model, tally: Tally, without_credit: int) -> dict[str, int]:
    """`without_credit` of the points in case 3 have no credit terms, and so no tier to be in."""
    names = case_names(model)
    counts = {name: tally.cases[case] for case, name in names.items()}
    if not without_credit:
        return counts
    counts[names[3]] -= without_credit
    return (counts if any(counts.values()) else {}) | {NO_CREDIT: without_credit}
