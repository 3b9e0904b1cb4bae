"""Plain Python values as JSON or CSV, for programs."""

import csv
import io
import json
import math
import re
from collections.abc import Iterable, Mapping
from typing import Any

# A spreadsheet would run text that starts like this, unless it is just a signed number.
FORMULA_START = r"^\s*[=+\-@]|^[\t\r]"
SIGNED_NUMBER = r"^\s*[+-][0-9.,]*([eE][+-]?[0-9]+)?\s*%?\s*$"


def as_json(content: Any, indent: int | None = 2) -> str:
    """Strict JSON: NaN is null, and an infinity is the text "inf"."""
    return json.dumps(_strict(content), indent=indent, ensure_ascii=False, allow_nan=False)


def as_csv(records: Iterable[Mapping[str, Any]]) -> str:
    records = list(records)
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(map(as_cell, records[0]))
    writer.writerows(map(as_cell, record.values()) for record in records)
    return text.getvalue().rstrip("\n")


def as_cell(value: Any) -> Any:
    """A value for a CSV file. An apostrophe keeps a spreadsheet from running text."""
    if isinstance(value, float) and math.isnan(value):
        return None
    if isinstance(value, str) and re.search(FORMULA_START, value):
        return value if re.search(SIGNED_NUMBER, value) else "'" + value
    return value


def _strict(content: Any) -> Any:
    if isinstance(content, Mapping):
        return {key: _strict(value) for key, value in content.items()}
    if isinstance(content, list | tuple):
        return [_strict(value) for value in content]
    if isinstance(content, float) and not math.isfinite(content):
        return None if math.isnan(content) else str(content)
    return content if isinstance(content, str | int | float | None) else str(content)
