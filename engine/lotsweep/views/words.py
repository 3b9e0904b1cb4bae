"""A model's names in words, and its colours: the same in pages, workbooks and plots."""

import re
from collections.abc import Iterable

from lotsweep.model.model import FACTOR, Model
from lotsweep.model.parts import Output, Parameter

# Okabe and Ito's palette, which colour-blind readers can tell apart.
COLOURS = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#000000", "#F0E442")


def entry(model: Model, name: str) -> Output | Parameter:
    """What the model knows of a name."""
    if name in model.variables:
        return model.variables[name].output
    return model.outputs.get(name) or model.policy_outputs.get(name) or model.parameter(name)


def meaning(model: Model, name: str) -> str:
    """What an input, an output or an axis is called. A user's own name loses its underscores."""
    if model.is_factor(name):
        return f"factor on {meaning(model, name.removesuffix(FACTOR))}"
    return spaced(entry(model, name).meaning)


def unit_of(model: Model, name: str) -> str:
    """Empty for a pure number."""
    unit = entry(model, name).unit
    return "" if unit == "1" else unit


def with_unit(model: Model, name: str, text: str | None = None) -> str:
    """The meaning of a name, or some other text for it, and then its unit."""
    text, unit = meaning(model, name) if text is None else text, unit_of(model, name)
    return f"{text} ({unit})" if unit and not text.endswith(f" {unit}") else text


def per_period(model: Model) -> str:
    """What follows an amount of the objective, if that is a yearly one."""
    return " a year" if unit_of(model, model.objective).endswith("/year") else ""


def case_names(model: Model) -> dict[int, str]:
    """By the value of `best_case`."""
    return {number: f"case {number}: {case.words}" for number, case in enumerate(model.cases, 1)}


def flag_names(model: Model, flags: int) -> str:
    return ", ".join(flag.name for flag in model.raised(flags))


def spaced(text: str) -> str:
    """Text in which each name, such as `unit_cost`, is written as words."""
    return re.sub(r"(?<=\w\w)_(?=\w\w)", " ", text)


def capitalized(text: str) -> str:
    return text[:1].upper() + text[1:]


def as_sentences(remarks: Iterable[str]) -> str:
    """The words of flags and notes, with no underscores in the names that they mention."""
    return " ".join(f"{capitalized(spaced(text).removesuffix('.'))}." for text in remarks)


def without_paths(messages: Iterable[str]) -> list[str]:
    """Each once, and with no folder before a file's name: they go into files that are passed on."""
    return list(dict.fromkeys(re.sub(r"^[^'\"]*?[\\/](?=[^\\/]*?: )", "", m) for m in messages))
