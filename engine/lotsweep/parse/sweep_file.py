"""Sweep files: TOML with the same keys as the arguments of `Sweep`."""

import re
from pathlib import Path
from typing import Any

from lotsweep.errors import InputError
from lotsweep.parse.edits import names_read
from lotsweep.parse.files import read_bytes
from lotsweep.parse.library import LIBRARY
from lotsweep.parse.model_file import is_model_file, read_model
from lotsweep.parse.toml import read_toml
from lotsweep.parse.values import check_keys

KEYS = (
    "title",
    "model",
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


def read_sweep_file(data: bytes, folder: Path) -> dict[str, Any]:
    """The arguments for `Sweep`, from the content of a file in `folder`."""
    spec = read_toml(data)
    if "decisions" in spec:
        raise InputError(
            'This is a model file. Give it to --model, or name it in a sweep file: model = "FILE".'
        )
    model = read_model(spec.get("model"), folder)
    for key in spec:
        if key.strip() and model.full_name(key) in model.numbers:
            raise InputError(f"{key} must stand under [parameters] or [axes].")
        if key in ("shared", "best_per"):
            raise InputError(f"{key} is for solve on a table. A sweep has cap and choose.")
    check_keys(spec, KEYS)
    if not spec:
        raise InputError("The file is empty. A sweep needs [parameters] or [axes].")
    _check_places(spec)
    if "model" in spec:
        spec["model"] = model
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
    if key == "model":
        return is_model_file(value) or (str(value) in LIBRARY and key not in names_read(spec))
    if key in ("title", "outputs", "dtype") and section in ("parameters", "axes"):
        return True
    if key not in ("title", "outputs", "dtype", "choose", "cap", "base"):
        return False
    if key == "base" and section.partition(".")[0] in ("parameters", "axes"):
        return False  # it is an input too
    if isinstance(value, dict) or key in names_read(spec):  # a name of the user's own
        return False
    if key == "cap" and section in ("derived", "costs"):
        return isinstance(value, str | list) and bool(re.search("[<>≤≥]", str(value)))
    return True
