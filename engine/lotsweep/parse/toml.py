"""TOML as people write it, with a cure for each usual mistake."""

import re
import sys
import tomllib
from typing import Any

from lotsweep.errors import InputError
from lotsweep.parse.files import as_utf8

_MOST_LEVELS = 20
_TOO_DEEP = f"Its lists or tables are nested over {_MOST_LEVELS} deep. An axis is one flat list."
_TOO_LARGE = "It has a whole number that is too large: numbers end at 1.8e308. Shorten it."

_HINTS = {
    "^```": "Delete the lines with ```, which came along when it was pasted.",
    "[“”‘’]": 'Use straight quotes: "…".',
    r"=\s*[^\"'{\[]*[%/*]": 'Put a percentage, a fraction or a formula in quotes: "4%".',
    r"=\s*\d+,\d": "Write numbers with a decimal point and no thousands separator.",
    r"\\": "Write a path with / or in single quotes.",
}


def read_toml(data: bytes) -> dict[str, Any]:
    text = re.sub(r"\r+\n?", "\n", as_utf8(data).decode())
    try:
        spec = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(_explain(str(error), text.split("\n"))) from None
    except RecursionError:
        raise InputError(_TOO_DEEP) from None
    except ValueError:  # Python's limit on the digits of an integer
        raise InputError(_TOO_LARGE) from None
    _check_sizes(spec)
    return spec


def _check_sizes(value: object, level: int = 0) -> None:
    """Refuse what Python could not even print in a message."""
    if level > _MOST_LEVELS:
        raise InputError(_TOO_DEEP)
    if isinstance(value, int) and abs(value) > sys.float_info.max:
        raise InputError(_TOO_LARGE)
    if isinstance(value, dict | list):
        for item in value.values() if isinstance(value, dict) else value:
            _check_sizes(item, level + 1)


def _explain(problem: str, lines: list[str]) -> str:
    number = re.search(r"at line (\d+)", problem)
    line = (lines[int(number[1]) - 1] if number else lines[-1]).strip(" \t")
    if "overwrite" in problem or "twice" in problem or "Duplicate" in problem:
        hint = "A name is given twice. Keep one."
    elif re.search(r"[^\S \t]|\u200b", re.sub(r"\".*?\"|'.*?'|#.*", "", line)):
        hint = "It has a no-break or invisible space. Type the line again with plain spaces."
    else:
        hints = (hint for pattern, hint in _HINTS.items() if re.search(pattern, line))
        hint = next(hints, "Text needs quotes, and a list needs [ ].")
    return f"This is not valid TOML: {problem}, in {line[:80]!r}. {hint}"
