"""`Model`: a model of the user's own, from a file or from that file's keys."""

import os
import textwrap
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeAlias

from lotsweep.errors import InputError, error_context, listed
from lotsweep.model import model as inner
from lotsweep.model.default import default_model
from lotsweep.model.definition import model_from
from lotsweep.parse.files import read_bytes
from lotsweep.parse.toml import read_toml
from lotsweep.scenarios.scenarios import Scenarios, as_text


class Model:
    """A lot-sizing model, written as formulas. Give it to any function as `model=`.

    The keywords are the keys of a model file. Formulas are parsed, and never run as code. The
    objective is `profit` if there is any income, and otherwise `total_cost`.

    Parameters
    ----------
    title, source : str, optional
        What the model is called, and where it was published.
    parameters : dict, optional
        For each name a default, or a dict of `value`, `low`, `high`, `unit`, `about` and `tex`.
        One with no value must be given when the model is solved.
    decisions : dict
        For each name a dict of `low`, `high`, `integer`, `additive`, `unit`, `about` and `tex`.
        A bound is a number or a formula over parameters, and an integer needs both. Only a
        decision that is `additive` may be totalled over items.
    derived : dict, optional
        Formulas by name, each an output. A name with arguments, such as "I(t)", is a function.
    income, costs : dict, optional
        The lines of the objective, as formulas by name.
    constraints : dict, optional
        Comparisons by name, each with one <= or >=.
    cases : dict, optional
        For each name a dict of `when`, a condition, and the `derived`, `income` and `costs` that
        hold there. A policy takes the best of the cases that it meets.

    Examples
    --------
    >>> import lotsweep as ls
    >>> eoq = ls.Model(
    ...     parameters={"D": 1200, "S": 50, "h": 3},
    ...     decisions={"Q": {"low": 0}},
    ...     costs={"ordering": "S * D / Q", "holding": "h * Q / 2"},
    ... )
    >>> ls.solve(model=eoq, h=[3, 12]).Q.values.round().tolist()
    [200.0, 100.0]
    """

    def __init__(
        self,
        *,
        title: str | None = None,
        source: str | None = None,
        parameters: Mapping[str, Any] | None = None,
        decisions: Mapping[str, Any] | None = None,
        derived: Mapping[str, str | float] | None = None,
        income: Mapping[str, str | float] | None = None,
        costs: Mapping[str, str | float] | None = None,
        constraints: Mapping[str, str] | None = None,
        cases: Mapping[str, Any] | None = None,
    ) -> None:
        given = locals().items()
        self._model = model_from({k: v for k, v in given if k != "self" and v is not None})

    @classmethod
    def from_file(cls, path: str | os.PathLike[str]) -> "Model":
        """Read a TOML model file.

        Parameters
        ----------
        path : str or path
            The file.

        Returns
        -------
        Model
            The model that the file describes.

        Examples
        --------
        >>> import lotsweep as ls
        >>> with open("eoq.toml", "w") as file:
        ...     print("decisions.Q = { low = 0 }", file=file)
        ...     print('costs.total = "60000 / Q + 1.5 * Q"', file=file)
        >>> round(float(ls.solve(model=ls.Model.from_file("eoq.toml")).Q))
        200
        """
        file = Path(path).expanduser()
        data, model = read_bytes(file), cls.__new__(cls)
        with error_context(str(path)):
            spec = read_toml(data)
            if "decisions" not in spec and spec.keys() & {"axes", "model", "base"}:
                raise InputError("This is a sweep file. A model file has [decisions] and [costs].")
            model._model = model_from(spec)
        return model

    def explain(self) -> str:
        """How each case is solved, and why.

        Returns
        -------
        str
            The pieces, and for each what is found in closed form and what by a search.

        Examples
        --------
        >>> import lotsweep as ls
        >>> eoq = ls.Model(decisions={"Q": {"low": 0}}, costs={"total": "60000 / Q + 1.5 * Q"})
        >>> "Q" in eoq.explain()
        True
        """
        model = self._model
        anywhere = dict.fromkeys(model.parameters, 0.0)  # the graph depends on no value
        texts = Scenarios({}, model.bases[0], anywhere, {}, {}, model).solution.explain()
        if not model.cases:
            return "\n".join(texts)
        return "\n".join(
            f"Case {number}, {case.name} ({case.when}):\n{textwrap.indent(text, '  ')}"
            for number, case, text in zip(model.case_numbers, model.cases, texts, strict=True)
        )

    def __repr__(self) -> str:
        model = self._model
        usual = ((name, each.default(model.bases[0])) for name, each in model.parameters.items())
        facts = {
            "maximises" if model.maximizes else "minimises": [model.objective],
            "decisions": [
                f"{name} ({'integer, ' * (each.kind == 'integer')}{each.low} to {each.high})"
                for name, each in model.decisions.items()
            ],
            "parameters": [n if v is None else f"{n} = {as_text(v)}" for n, v in usual],
            "income": [name for name, line in model.lines.items() if line.is_income],
            "costs": [name for name, line in model.lines.items() if not line.is_income],
            "constraints": [f"{name} ({each})" for name, each in model.constraints.items()],
            "cases": [f"{case.name} ({case.when})" for case in model.cases],
        }
        lines = (f"  {key}: {listed(items, most=30)}" for key, items in facts.items() if items)
        return "\n".join([f"<lotsweep.Model: {model.title or 'untitled'}>", *lines])


AnyModel: TypeAlias = Model | str | os.PathLike[str]


def is_model_file(typed: object) -> bool:
    return isinstance(typed, str | os.PathLike) and str(typed).lower().endswith(".toml")


def read_model(typed: object, folder: Path = Path()) -> inner.Model:
    """Whatever `model=` takes. A file is looked for from `folder`."""
    if typed is None:
        return default_model()
    if is_model_file(typed):
        typed = Model.from_file(folder / Path(str(typed)).expanduser())
    if isinstance(typed, Model | inner.Model):
        return typed._model if isinstance(typed, Model) else typed
    raise InputError(f"model must be a lotsweep.Model or a path that ends in .toml, not {typed!r}.")
