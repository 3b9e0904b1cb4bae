"""Sweep files: TOML with the same keys as the arguments of `Sweep`."""

import re
import sys
import tomllib
from pathlib import Path
from typing import Any

from lotsweep.errors import InputError
from lotsweep.model.default import default_model
from lotsweep.parse.edits import names_read
from lotsweep.parse.files import as_utf8, read_bytes
from lotsweep.parse.values import check_keys

KEYS = (
    "title",
    "base",
    "rework_return",
    "outputs",
    "dtype",
    "parameters",
    "axes",
    "derived",
    "costs",
    "policy",
    "choose",
    "optimize",
    "cap",
)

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


def read_sweep_file(data: bytes, folder: Path) -> dict[str, Any]:
    """The arguments for `Sweep`, from the content of a file in `folder`."""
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
    model = default_model()
    for key in spec:
        if key.strip() and model.full_name(key) in model.numbers:
            raise InputError(f"{key} must stand under [parameters] or [axes].")
        if key in ("shared", "best_per"):
            raise InputError(f"{key} is for solve on a table. A sweep has cap and choose.")
    check_keys(spec, KEYS)
    if not spec:
        raise InputError("The file is empty. A sweep needs [parameters] or [axes].")
    _check_places(spec)
    for axis in _axis_sections(spec):
        if isinstance(axis.get("table"), str):
            axis["table"] = folder / Path(axis["table"]).expanduser()
    return spec


def tables_of(path: Path) -> list[Path]:
    """The tables that a sweep file names. Whatever is wrong with it is told when it is used."""
    path = path.expanduser()
    try:
        spec = read_sweep_file(read_bytes(path), path.parent)
    except InputError:
        return []
    return [axis["table"] for axis in _axis_sections(spec) if isinstance(axis.get("table"), Path)]


def _axis_sections(spec: dict[str, Any]) -> list[dict[str, Any]]:
    """The axes that have keys of their own, in a file that is not checked yet."""
    axes = spec.get("axes")
    if not isinstance(axes, dict):
        return []
    return [axis for axis in axes.values() if isinstance(axis, dict)]


def _check_places(spec: dict[str, Any]) -> None:
    """In TOML, a key that is written below a [section] belongs to it."""
    sections = {name: table for name, table in spec.items() if isinstance(table, dict)}
    for outer in ("axes", "optimize", "policy"):
        inner = sections.get(outer, {}).items()
        sections |= {f"{outer}.{name}": table for name, table in inner if isinstance(table, dict)}
    for section, table in sections.items():
        for key in table:
            if _is_misplaced(spec, section, key, table[key]):
                raise InputError(f"{key} stands under [{section}]. Move it to the top of the file.")


def _is_misplaced(spec: dict[str, Any], section: str, key: str, value: object) -> bool:
    if key in ("title", "outputs", "dtype") and section in ("parameters", "axes"):
        return True
    if key not in ("title", "outputs", "dtype", "choose", "cap", "base"):
        return False
    if key == "base" and section.partition(".")[0] in ("parameters", "axes"):
        return False  # it is an input too
    if isinstance(value, dict) or key in names_read(spec):  # a name of the user's own
        return False
    if key == "cap" and section in ("derived", "costs"):
        return isinstance(value, str) and bool(re.search("[<>≤≥]", value))
    return True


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
