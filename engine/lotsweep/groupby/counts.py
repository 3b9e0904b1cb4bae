"""Points with no answer, counted by reason, and answers that need care, counted by note."""

import functools
import math
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lotsweep.backends.aggregates import is_known
from lotsweep.backends.arrays import evaluate
from lotsweep.errors import InputError, listed
from lotsweep.graph.expression import Expr, is_nan, literal, variable, where
from lotsweep.graph.formulas import Formula
from lotsweep.graph.parsing import parse_condition, renamed
from lotsweep.model.model import Model
from lotsweep.model.parts import Note
from lotsweep.sources.source import Source

_MISSING, _NOTE = "left_out_", "note_"
# Notes need the decisions, which take half as long again as the objective alone.
_FEW_POINTS = 10**7


@functools.lru_cache(maxsize=64)
def reasons_of(model: Model, value: Expr, flags: Expr) -> Mapping[str, Expr]:
    """Where a value is missing: at all (`points`), and for each reason. It may have several."""
    reasons = {"masked_or_undefined": (flags & model.missing_bits) == 0}
    reasons |= {flag.name: (flags & flag.bit) != 0 for flag in model.raised(model.missing_bits)}
    is_missing = ~is_known(value)
    return {"points": is_missing} | {name: is_missing & holds for name, holds in reasons.items()}


def all_known(values: Sequence[Expr]) -> Expr:
    """A value that is missing wherever one of these is."""
    return functools.reduce(lambda a, b: where(is_nan(a), a, b), values)


def missing_reasons(source: Source, value: Expr) -> Mapping[str, Expr]:
    return reasons_of(source.model, value, source.graph("flags"))


def count_missing(model: Model, values: NDArray[Any], flags: NDArray[Any]) -> Counter[str]:
    """The same reasons, counted in arrays."""
    reasons, is_missing = reasons_of(model, variable("x"), variable("f", "int")), np.isnan(values)
    found = evaluate(reasons.values(), {"x": values[is_missing], "f": flags[is_missing]})
    return +Counter(dict(zip(reasons, (int(np.count_nonzero(own)) for own in found), strict=True)))


def first_that_holds(conditions: Mapping[str, Expr]) -> dict[str, Expr]:
    """Each condition, where none before it holds."""
    left, found = literal(True), {}
    for name, holds in conditions.items():
        found[name], left = left & holds, left & ~holds
    return found


def missing_attrs(counts: Mapping[str, int]) -> dict[str, int]:
    return {_MISSING + name: count for name, count in {"points": 0, **counts}.items()}


def reasons_in(attrs: Mapping[Any, Any]) -> dict[str, int]:
    own = {
        str(k).removeprefix(_MISSING): n for k, n in attrs.items() if str(k).startswith(_MISSING)
    }
    return {name: count for name, count in own.items() if name != "points"}


def refuse_missing(model: Model, left_out: Mapping[str, int], points: int, output: str) -> None:
    """Variance methods need a value at every point: one NaN would spoil every index."""
    if not left_out.get("points"):
        return
    reasons = reasons_in(missing_attrs(left_out))
    cures = {flag.name: flag.cure for flag in model.flags if flag.cure}
    cure = next((cures[name] for name in (*reasons, *cures) if name in cures), None)
    advice = f", or tie inputs together with a formula such as {cure}" if cure else ""
    raise InputError(
        f"{left_out['points']:,} of {points:,} points have no {output} "
        f"({listed(f'{name}: {count:,}' for name, count in reasons.items())}), and shares of "
        f"variance cannot leave points out. Narrow the ranges{advice}."
    )


def notes_are_cheap(source: Source) -> bool:
    """Whether nobody would wait for the notes: the points are few, or their policy is at hand."""
    if math.prod(source.shape) <= _FEW_POINTS:
        return True
    model = source.model
    return source.is_computed and (model.has_limits or model.has_policy or _is_slow(source))


def note_formulas(model: Model, answer: Callable[[str], str]) -> dict[Note, Formula]:
    """Each note's condition, over the outputs that describe the answer."""
    return {note: parse_condition(renamed(note.condition, answer)) for note in model.notes}


def note_conditions(source: Source, value: Expr) -> dict[str, Expr]:
    """Where each note holds and there is a value. It takes the inputs."""
    scenarios = source.scenarios

    def graph(name: str) -> Expr:
        if name not in source.computable:
            return scenarios.inputs[name]
        # A closed form is quicker to work out than to read.
        return source.graph(name) if _is_slow(source) else scenarios.solution[name]

    return {
        note.name: is_known(value) & formula.condition({n: graph(n) for n in formula.names})
        for note, formula in note_formulas(source.model, source.answer).items()
    }


def _is_slow(source: Source) -> bool:
    return source.scenarios.solution.is_searched or bool(source.model.constraints)


def note_attrs(counts: Mapping[str, int]) -> dict[str, int]:
    return {_NOTE + name: count for name, count in counts.items()}


def notes_in(model: Model, attrs: Mapping[Any, Any]) -> dict[str, int]:
    """The words of each note that a summary has counted, with its count."""
    return {n.words: attrs[_NOTE + n.name] for n in model.notes if _NOTE + n.name in attrs}
