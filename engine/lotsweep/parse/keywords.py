"""The keywords that public functions share: their types, their docs, and their misspellings."""

import functools
import inspect
import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any, ParamSpec, TypeVar

from numpy.typing import ArrayLike

from lotsweep.errors import InputError, listed, nearest
from lotsweep.model.default import default_model
from lotsweep.parse.model_file import AnyModel

_P = ParamSpec("_P")
_R = TypeVar("_R")

TABLE_KEYS = ("index", "columns", "sheet", "fill", "decimal")
EDIT_KEYS = ("derived", "costs", "policy", "choose", "optimize", "cap")
# The default model's categories have keywords of their own.
OPTION_KEYS = ("base", "rework_return")
BASE_KEYS = ("model", *OPTION_KEYS)
_FORMULAS = Mapping[str, str | float]
# Any other keyword takes what a parameter does.
_TYPES: dict[str, Any] = {
    **dict.fromkeys(("base", "index", "decimal", "best_per"), str),
    **dict.fromkeys(("derived", "costs", "fill"), _FORMULAS),
    **dict.fromkeys(("policy", "optimize"), Mapping[str, Any]),
    "columns": Mapping[str, str | None],
    "sheet": str | int,
    **dict.fromkeys(("choose", "cap"), str | Sequence[str]),
    "model": AnyModel,
    "shared": bool,
}
_OF_QUESTIONS = ("by", "where", "weights", "total", "workers", "client")
# What `documented` says of a parameter that a function's own docstring leaves out.
_USUAL_ENTRIES = """\
source : Sweep, Dataset or path
    A sweep, a result, a sweep file or a store.
store : str or path
    The store's folder, a zip of it, or its address: `s3://`, `https://` or another of fsspec's.
table : DataFrame or path, optional
    A table, or a CSV, TSV, XLSX or Parquet file, with a row for each item.
output : str, optional
    An output, or a formula such as "profit / revenue". The default is the objective, within
    any order limits. One case's own goes by a name like "case_profit_2".
by : str, dict or list of them, optional
    What to keep apart: an axis, a column along one, "best_case", "stock_regime" or
    "best_<axis>". A dict makes bins, from their number or their edges: `{"demand": 10}`.
where : str, optional
    Only the points that meet a condition on outputs, inputs and labels, such as
    "order_quantity < 3000".
weights : str, optional
    An input, a column or a formula that says how likely each point is. Weights need not add up
    to 1, and points that weigh 0 are not counted.
total : str, optional
    An axis to sum over first, such as "item". Items with no answer in any scenario are left
    out and counted in `attrs`. Any other gap makes that total NaN.
workers : int, optional
    The number of threads. The default is one for each core.
client : distributed.Client, optional
    A dask cluster to work on, in place of `workers`.
storage_options : dict, optional
    Settings for reading a store at an address, as in `open_sweep`.
ax : matplotlib.axes.Axes, optional
    Where to draw. The default is a new figure.
col, row : str or dict, optional
    A panel for each value of these, with shared scales and one legend.
symbols : bool
    Label with the model's symbols in place of names.
model : Model, path or str, optional
    A model of your own, its `.toml` file, or a name from `models`. The default is the built-in one.
base, rework_return : str, optional
    As in `solve`.
index, columns, sheet, fill, decimal : optional
    How to read a table, as in `solve`.
derived, costs, policy, choose, optimize, cap : optional
    Edits of the model, as in `Sweep`.
**parameters
    The model's parameters, as in `solve`.
"""


def documented(function: Callable[_P, _R]) -> Callable[_P, _R]:
    """Complete the docstring's Parameters with the usual entries, in the signature's order."""
    text = inspect.cleandoc(function.__doc__ or "")
    if section := re.search(r"^Parameters\n-+\n(.*?\n)\n", text, re.MULTILINE | re.DOTALL):
        known = _entries(_USUAL_ENTRIES) | _entries(section[1])
        parameters = inspect.signature(function).parameters.values()
        names = ("**" * (each.kind == each.VAR_KEYWORD) + each.name for each in parameters)
        entries: dict[tuple[str, str], list[str]] = {}
        for name in filter(known.__contains__, names):
            entries.setdefault(known[name], []).append(name)
        whole = "".join(", ".join(own) + words for (_, words), own in entries.items())
        function.__doc__ = text.replace(section[1], whole)
    return function


def _entries(text: str) -> dict[str, tuple[str, str]]:
    """Each name's entry in a numpydoc list: the names that share it, and all that follows them."""
    found = re.findall(r"^([\w*]+(?:, \w+)*)(.*\n(?: .*\n)*)", text, re.MULTILINE)
    return {name: (names, words) for names, words in found for name in names.split(", ")}


def takes(*shared: str) -> Callable[[Callable[_P, _R]], Callable[_P, _R]]:
    """For a function with `**parameters`, among which it gets the `shared` keywords that are given.

    They show in its signature, and it is `documented`. They keep their place among the arguments,
    since a result's dimensions follow that order. A misspelt keyword is named only once the call
    has failed, so a user's own names may resemble any.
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
        return documented(call)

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
