"""The symbol of a name, in LaTeX's mathematics."""

import functools
import re

from lotsweep.errors import InputError
from lotsweep.escaping import GREEK, latex_text

_LETTERS = "|".join([*(each[1:] for each in GREEK.values()), *GREEK, "[A-Za-z]"])
is_symbol = re.compile(f"({_LETTERS})(?:_([A-Za-z0-9]+)|([0-9]+))?").fullmatch


def symbol(name: str, tex: str = "") -> str:
    """Its own `tex`, or else what the name suggests: theta, h0 and I_c1 are symbols."""
    if tex:
        return _checked(name, tex)
    if not (found := is_symbol(name)):
        return f"\\text{{{latex_text(name.replace('_', ' '))}}}"
    letter, index = found[1], found[2] or found[3]
    letter = GREEK.get(letter, letter if len(letter) == 1 else "\\" + letter)
    return f"{letter}_{{{index}}}" if index else letter


@functools.cache
def _checked(name: str, tex: str) -> str:
    """TeX would run any command. matplotlib knows only those that are mathematics."""
    from matplotlib.mathtext import MathTextParser

    try:
        if not re.search(r"[$%#&\n]|\^\^", tex):
            MathTextParser("path").parse("$" + re.sub(r"\\text\b", r"\\mathrm", tex) + "$")
            return tex
    except ValueError:
        pass
    raise InputError(
        f"matplotlib cannot draw {tex}, the tex of {name}, so it is not taken for a symbol. "
        "Simplify it in the model, and leave out any $."
    )
