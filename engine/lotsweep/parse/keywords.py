"""The keywords that public functions share, and what to say of one that is misspelt."""

import functools
import inspect
import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any, ParamSpec, TypeVar

from numpy.typing import ArrayLike

from lotsweep.errors import InputError, listed, nearest
from lotsweep.model.default import default_model

_P = ParamSpec("_P")
_R = TypeVar("_R")

TABLE_KEYS = ("index", "columns", "sheet", "fill", "decimal")
EDIT_KEYS = ("derived", "costs", "policy", "choose", "optimize", "cap")
# The default model's categories have keywords of their own.
BASE_KEYS = ("base", "rework_return")
_FORMULAS = Mapping[str, str | float]
# Any other keyword takes what a parameter does.
_TYPES: dict[str, Any] = {
    **dict.fromkeys(("base", "index", "decimal", "cap", "best_per"), str),
    **dict.fromkeys(("derived", "costs", "fill"), _FORMULAS),
    **dict.fromkeys(("policy", "optimize"), Mapping[str, Any]),
    "columns": Mapping[str, str | None],
    "sheet": str | int,
    "choose": str | Sequence[str],
    "shared": bool,
}
_OF_QUESTIONS = ("by", "where", "weights", "total", "workers", "client")


def takes(*shared: str) -> Callable[[Callable[_P, _R]], Callable[_P, _R]]:
    """For a function with `**parameters`, among which it gets the `shared` keywords that are given.

    They show in its signature. They keep their place among the arguments, since a result's
    dimensions follow that order. A misspelt keyword is named only once the call has failed, so a
    user's own names may resemble any.
    """

    def decorate(function: Callable[_P, _R]) -> Callable[_P, _R]:
        signature = inspect.signature(function)
        *own, rest = signature.parameters.values()
        hints = {key: _TYPES.get(key, ArrayLike) | None for key in shared}
        for key, hint in hints.items():
            own.append(inspect.Parameter(key, rest.KEYWORD_ONLY, default=None, annotation=hint))

        @functools.wraps(function)
        def call(*arguments: Any, **keywords: Any) -> _R:
            given = {k: v for k, v in keywords.items() if v is not None or k not in shared}
            try:
                return function(*arguments, **given)
            except InputError as error:
                names = [each.name for each in own if each.kind != each.POSITIONAL_ONLY]
                for typed in given:
                    if message := _misspelling(function.__name__, names, typed, error):
                        raise InputError(message) from None
                raise

        call.__annotations__ = function.__annotations__ | hints
        call.__signature__ = signature.replace(parameters=[*own, rest])  # type: ignore[attr-defined]
        return call

    return decorate


def _misspelling(function: str, own: list[str], typed: str, error: InputError) -> str | None:
    """A better message, if the error is about a keyword that resembles one of the function's."""
    if typed in (*own, *default_model().parameters):
        return None
    unknown = error.unknown_name
    # The name that the error suggests, such as an axis, may be the nearer.
    rivals = [unknown.suggestion] if unknown and unknown.suggestion else []
    meant = nearest(typed, [*rivals, *own, *_OF_QUESTIONS], cutoff=0.75)
    if unknown and unknown.typed == typed and unknown.kind in ("axis", "parameter"):
        if meant in own:
            return f"{function} has no keyword {typed!r}. Did you mean {meant}=?"
        if meant in _OF_QUESTIONS:
            return f"{function} has no keyword {typed!r}. It takes {listed(own, most=30)}."
    # A value is read before its name is checked, and an error in a value starts with the name.
    elif meant in own and re.match(rf"{re.escape(typed)}\b", str(error)):
        return f"{error} Or did you mean the keyword {meant}=?"
    return None
