"""Formulas that can be read, but hardly as their writers meant them."""

import re
from collections.abc import Iterable

from lotsweep.errors import warn
from lotsweep.model.model import Model

# Numbers that only a comma parts, among the values of min or max. Two numbers there have no use.
_SPLIT = re.compile(r"(?<![\w.])(\d+,\d+)(?![\w.]*\s*%)")
_CHOICE = re.compile(r"\b(min|max)\s*\(([^()]*)\)")
_PERCENT = re.compile(r"([^\W\d]\w*)[\s)]*([-+])\s*([\d.]+)\s*%(?!\s*[*/])")


def warn_of_slips(model: Model, text: str, owner: str = "") -> None:
    """`owner` is the input that the formula gives, if it gives one."""
    for found in filter(None, map(_SPLIT.search, _long_choices(text))):
        warn(
            f"In {text!r}, {found[1]} is read as two numbers. If it is one, write it with a "
            "decimal point and no thousands separator. If not, put a space after the comma."
        )
    for name, sign, share in _PERCENT.findall(text):
        is_own = model.full_name(name) in model.numbers or name in model.outputs
        if _is_amount(model, name if is_own else owner):
            warn(
                f"In {text!r}, {share}% is just the number {share}/100, and no share of {name}. "
                f"For that, write {name} * (1 {sign} {share}%)."
            )


def _long_choices(text: str) -> Iterable[str]:
    """The values of each min and max that has three or more, less what is in brackets."""
    while "(" in text and ")" in text:
        yield from (found[2] for found in _CHOICE.finditer(text) if found[2].count(",") > 1)
        text, changed = re.subn(r"\w*\s*\([^()]*\)", " x", text)
        if not changed:
            return


def _is_amount(model: Model, name: str) -> bool:
    part = model.numbers.get(model.full_name(name)) if name else None
    unit = part.unit if part else model.outputs[name].unit if name in model.outputs else ""
    return unit.startswith(("money", "units", "days"))
