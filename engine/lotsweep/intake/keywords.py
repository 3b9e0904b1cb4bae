"""Keywords that show in a signature, and are then read with the other parameters."""

import functools
from collections.abc import Callable, Mapping
from contextvars import ContextVar
from typing import Any, ParamSpec, TypeVar

_P = ParamSpec("_P")
_R = TypeVar("_R")

_typed_order: ContextVar[tuple[str, ...]] = ContextVar("typed_order", default=())


def keeps_keyword_order(function: Callable[_P, _R]) -> Callable[_P, _R]:
    """A result's dimensions follow the order of the arguments, which Python keeps only within
    `**parameters`. This notes the order of them all, for `with_keywords`."""

    @functools.wraps(function)
    def call(*arguments: _P.args, **keywords: _P.kwargs) -> _R:
        token = _typed_order.set(tuple(keywords))
        try:
            return function(*arguments, **keywords)
        finally:
            _typed_order.reset(token)

    return call


def with_keywords(parameters: Mapping[str, Any], **keywords: Any) -> dict[str, Any]:
    """The parameters and those keywords that are not None, in the order that they were typed."""
    given = {name: value for name, value in keywords.items() if value is not None}
    given |= parameters
    return {name: given[name] for name in (*_typed_order.get(), *given) if name in given}
