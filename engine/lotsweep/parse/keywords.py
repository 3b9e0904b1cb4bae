"""Keywords that show in a signature, and are then read with the other parameters."""

import functools
import inspect
import re
from collections.abc import Callable, Mapping
from contextvars import ContextVar
from typing import Any, ParamSpec, TypeVar

from lotsweep.errors import InputError, listed, nearest
from lotsweep.inventory.parameters import PARAMETERS
from lotsweep.parse.values import full_name

_P = ParamSpec("_P")
_R = TypeVar("_R")

_typed_order: ContextVar[tuple[str, ...]] = ContextVar("typed_order", default=())
_OF_QUESTIONS = ("by", "where", "weights", "total", "workers", "client")


def names_misspelt_keywords(function: Callable[_P, _R]) -> Callable[_P, _R]:
    """For a function with `**kwargs`, which takes a misspelt keyword for a parameter or an axis.

    It acts only once the call has failed, so a user's own names may resemble any keyword.
    """

    @functools.wraps(function)
    def call(*arguments: _P.args, **keywords: _P.kwargs) -> _R:
        try:
            return function(*arguments, **keywords)
        except InputError as error:
            for typed in keywords:
                if message := _misspelling(function, typed, error):
                    raise InputError(message) from None
            raise

    return call


def _misspelling(function: Callable[..., Any], typed: str, error: InputError) -> str | None:
    """A better message, if the error is about a keyword that resembles one of the function's."""
    signature = inspect.signature(function).parameters.values()
    own = [p.name for p in signature if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY)]
    if typed in own or full_name(typed) in PARAMETERS:
        return None
    unknown = error.unknown_name
    # The name that the error suggests, such as an axis, may be the nearer.
    rivals = [unknown.suggestion] if unknown and unknown.suggestion else []
    meant = nearest(typed, [*rivals, *own, *_OF_QUESTIONS], cutoff=0.75)
    if unknown and unknown.typed == typed and unknown.kind in ("axis", "parameter"):
        if meant in own:
            return f"{function.__name__} has no keyword {typed!r}. Did you mean {meant}=?"
        if meant in _OF_QUESTIONS:
            return f"{function.__name__} has no keyword {typed!r}. It takes {listed(own, most=30)}."
    # A value is read before its name is checked, and an error in a value starts with the name.
    elif meant in own and re.match(rf"{re.escape(typed)}\b", str(error)):
        return f"{error} Or did you mean the keyword {meant}=?"
    return None


def keeps_keyword_order(function: Callable[_P, _R]) -> Callable[_P, _R]:
    """A result's dimensions follow the order of the arguments, which Python keeps only within
    `**parameters`. This notes the order of them all, for `with_keywords`.

    It also names a misspelt keyword.
    """

    @functools.wraps(function)
    def call(*arguments: _P.args, **keywords: _P.kwargs) -> _R:
        token = _typed_order.set(tuple(keywords))
        try:
            return function(*arguments, **keywords)
        finally:
            _typed_order.reset(token)

    return names_misspelt_keywords(call)


def with_keywords(parameters: Mapping[str, Any], **keywords: Any) -> dict[str, Any]:
    """The parameters and those keywords that are not None, in the order that they were typed."""
    given = {name: value for name, value in keywords.items() if value is not None}
    given |= parameters
    return {name: given[name] for name in (*_typed_order.get(), *given) if name in given}
