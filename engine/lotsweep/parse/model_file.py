"""`Model`: a model of the user's own, from a file or from that file's keys."""

import os
import textwrap
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeAlias

from lotsweep.errors import InputError, error_context, listed, nearest, unknown
from lotsweep.model import model as inner
from lotsweep.model.default import default_model
from lotsweep.model.definition import model_from
from lotsweep.parse.files import read_bytes
from lotsweep.parse.library import LIBRARY, library_file
from lotsweep.parse.toml import read_toml
from lotsweep.scenarios.scenarios import Scenarios, as_text


class Model:
    """A lot-sizing model, written as formulas. Give it to any function as `model=`.

    The keywords are the keys of a model file. Formulas are parsed, and never run as code. The
    objective is `profit` if there is any income, and otherwise `total_cost`.

    Parameters
    ----------
    title, source, assumptions : str, optional
        What the model is called, where it was published, and what it takes for granted.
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
    example : dict, optional
        For a reader: the `answer` at the default values, and its `origin`.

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
        assumptions: str | None = None,
        parameters: Mapping[str, Any] | None = None,
        decisions: Mapping[str, Any] | None = None,
        derived: Mapping[str, str | float] | None = None,
        income: Mapping[str, str | float] | None = None,
        costs: Mapping[str, str | float] | None = None,
        constraints: Mapping[str, str] | None = None,
        cases: Mapping[str, Any] | None = None,
        example: Mapping[str, Any] | None = None,
    ) -> None:
        given = locals().items()
        self._model = model_from({k: v for k, v in given if k != "self" and v is not None})

    @classmethod
    def from_file(cls, path: str | os.PathLike[str]) -> "Model":
        """Read a TOML model file, or one of the library's.

        Parameters
        ----------
        path : str or path
            The file, or a name from `models`.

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
        file = LIBRARY.get(str(path)) or Path(path).expanduser()
        data, model = read_bytes(file), cls.__new__(cls)
        with error_context(str(path)):
            spec = read_toml(data)
            if "decisions" not in spec and spec.keys() & {"axes", "model", "base"}:
                raise InputError("This is a sweep file. A model file has [decisions] and [costs].")
            model._model = model_from(spec)
        return model

    def updated(self, **sections: Any) -> "Model":
        """A copy in which some entries are added or replaced.

        Parameters
        ----------
        **sections
            The keywords of `Model`, each with only the entries that change. None removes one.
            A parameter that is given a bare number keeps its range, unit and meaning.

        Returns
        -------
        Model
            The new model.

        Examples
        --------
        >>> import lotsweep as ls
        >>> plain = ls.Model.from_file("finite-production")
        >>> taxed = plain.updated(parameters={"K": 4, "tax": 4}, costs={"taxes": "tax * D / Q"})
        >>> round(float(ls.solve(model=taxed).Q), 1)
        626.8
        """
        spec, model = dict(self._model.definition or {}), Model.__new__(Model)
        for key, new in sections.items():
            if isinstance(new, Mapping) and isinstance(old := spec.get(key, {}), Mapping):
                if absent := [n for n, own in new.items() if own is None and n not in old]:
                    raise InputError(f"{key}: {unknown('name', absent[0], old)}")
                kept = {
                    name: {**old[name], "value": own}
                    for name, own in new.items()
                    if key == "parameters" and isinstance(old.get(name), Mapping)
                    if isinstance(own, int | float)
                }
                new = {n: own for n, own in {**old, **new, **kept}.items() if own is not None}
            spec[key] = new
        model._model = model_from({key: own for key, own in spec.items() if own is not None})
        return model

    def to_latex(self) -> str:
        r"""The model for a paper: its notation, objective, cases, constraints and closed forms.

        A notebook displays the same.

        Returns
        -------
        str
            Paragraphs and a table. The document needs `\usepackage{amsmath,array,booktabs}`.

        Examples
        --------
        >>> import lotsweep as ls
        >>> print(ls.Model.from_file("finite-production").to_latex())
        \begin{flushleft}
        ...Q^* = \sqrt{\frac{2\,D\,P\,K}{h\,(P - D)}}...
        """
        from lotsweep.notation.document import as_latex  # loads sympy

        return as_latex(self._model)

    def _repr_markdown_(self) -> str:
        from lotsweep.notation.document import as_markdown

        return as_markdown(self._model)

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
    elif isinstance(typed, str) and nearest(typed, LIBRARY):
        typed = Model.from_file(library_file(typed))
    if isinstance(typed, Model | inner.Model):
        return typed._model if isinstance(typed, Model) else typed
    raise InputError(
        "model must be a lotsweep.Model, a path that ends in .toml, or a name that "
        f"`lotsweep models` lists, not {typed!r}."
    )
