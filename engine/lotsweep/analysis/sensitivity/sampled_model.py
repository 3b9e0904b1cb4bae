"""The model as a function of sampled inputs, for `sobol` and in the form that SALib calls."""

import functools
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from lotsweep.errors import InputError, listed, unknown
from lotsweep.groupby.counts import count_missing, refuse_missing
from lotsweep.model.model import Model
from lotsweep.parse.builder import ScenarioBuilder
from lotsweep.parse.edits import add_edits, policy_inputs, split_keywords, take_model
from lotsweep.parse.keywords import BASE_KEYS, EDIT_KEYS, takes
from lotsweep.parse.values import Floats
from lotsweep.scenarios.job import Job
from lotsweep.scenarios.outputs import needs_a_case
from lotsweep.scenarios.scenarios import Coordinate, Scenarios
from lotsweep.sources.computed import solve_variables

# Draws have no axis to choose along.
SAMPLED_KEYS = (*BASE_KEYS, *(key for key in EDIT_KEYS if key != "choose"))


class SampledModel:
    """Some outputs as a function of some inputs, each given over (variant, draw).

    `typed` has each input's name, and a usual value of it or NaN.
    """

    def __init__(
        self,
        model: Model,
        typed: Sequence[tuple[str, float]],
        outputs: Sequence[Any],
        parameters: Mapping[str, Any],
    ) -> None:
        if not typed:
            raise InputError('Nothing varies. Give a range, as in {"NAME": (2.5, 7.5)}.')
        edits, parameters = split_keywords(parameters)
        builder = ScenarioBuilder(model, with_policy="policy" in edits)
        add_edits(builder, edits)
        self.names = [builder.register(name, "an input that varies") for name, _ in typed]
        for name, (_, usual) in zip(self.names, typed, strict=True):
            builder.vary(name, (), np.array(usual))
        for name, value in parameters.items():
            builder.set_constant(name, value, "an argument")
        for name, value in policy_inputs(edits.get("policy"), model).items():
            builder.set_constant(name, value, "part of the policy")
        self.scenarios = builder.finish()
        self.model = model = self.scenarios.model
        outputs = [model.answer() if each is None else each for each in outputs]
        # In brackets, an input is a formula like any other.
        inputs = {*self.names, *model.numbers} - model.variables.keys()
        outputs = [
            f"({n})" if isinstance(n, str) and model.full_name(n) in inputs else n for n in outputs
        ]
        if not outputs:
            raise InputError(
                f'The list of outputs is empty. Name one, such as "{model.objective}".'
            )
        for output in outputs:
            if not isinstance(output, str) or output not in model.variables:
                if isinstance(output, str) and model.dims_of(output):
                    raise needs_a_case(output, model)
                if not isinstance(output, str) or not model.is_formula(output):
                    raise unknown("output", output, model.variables)
                self.scenarios = Job.read(self.scenarios, output, "float64").scenarios
        self.outputs: list[str] = list(dict.fromkeys(outputs))

    def at(self, inputs: Floats) -> Scenarios:
        sizes = dict(zip(("variant", "draw"), inputs.shape[1:], strict=True))
        columns = {
            name: Coordinate(tuple(sizes), own)
            for name, own in zip(self.names, inputs, strict=True)
        }
        return replace(self.scenarios, sizes=sizes).varied(columns)

    def __call__(self, inputs: Floats, points: int = 0) -> tuple[Floats, Counter[str]]:
        """The values as [variant, output, draw], and the counts of the points that lack one."""
        arrays = solve_variables(self.at(inputs), self.outputs, points)
        # A label is negative where there is no answer.
        found = [
            np.where(own < 0, np.nan, own) if own.dtype.kind == "i" else own
            for own in map(arrays.__getitem__, self.outputs)
        ]
        every = functools.reduce(np.maximum, found)
        return np.stack(found, axis=1), count_missing(self.model, every, arrays["flags"])


@takes(*SAMPLED_KEYS)
def salib_model(
    problem: Mapping[str, Any], output: str | None = None, **parameters: Any
) -> Callable[[Floats], Floats]:
    """The model as a function of SALib's sample matrix.

    Parameters
    ----------
    problem : dict
        SALib's problem, with the parameters that vary under "names".
    **parameters
        Numbers or formulas for the parameters that do not vary.

    Returns
    -------
    callable
        From a matrix with a column for each name to the output for each row. A DataFrame's columns
        are matched by name. It refuses a sample with a point that has no answer, which SALib would
        take in silence.

    Examples
    --------
    >>> import lotsweep as ls
    >>> model = ls.salib_model({"names": ["h"]}, "order_quantity", D=100, O=50)
    >>> model([[1], [4]]).round().tolist()
    [100.0, 50.0]
    """
    if not isinstance(problem, Mapping) or "names" not in problem:
        raise InputError('problem must be SALib\'s dictionary, with the parameters under "names".')
    typed = [(name, np.nan) for name in problem["names"]]
    sampled = SampledModel(take_model(parameters), typed, [output], parameters)
    names = sampled.names

    def run(samples: Floats) -> Floats:
        matrix = np.atleast_2d(np.asarray(_in_order(samples, names, sampled.model), np.float64))
        if matrix.ndim != 2 or matrix.shape[1] != len(names):
            raise InputError(
                f"Samples need a column for each of {len(names)} names, not {matrix.shape}."
            )
        values, missing = sampled(matrix.T[:, None])
        refuse_missing(sampled.model, missing, len(matrix), sampled.outputs[0])
        return np.asarray(values[0, 0])

    return run


def _in_order(samples: Any, names: Sequence[str], model: Model) -> Any:
    """Columns go by their labels, unless none of those is the name of an input."""
    if isinstance(samples, pd.Series):
        samples = samples.to_frame().T
    if not isinstance(samples, pd.DataFrame):
        return samples
    labels = [model.full_name(c) if isinstance(c, str) and c.strip() else c for c in samples]
    if not any(label in names or label in model.numbers for label in labels):
        return samples
    if Counter(labels) != Counter(names):
        raise InputError(
            f"The samples have the columns {listed(samples.columns)}, and the problem names "
            f"{listed(names)}. Give one column for each name, and no others."
        )
    return samples.iloc[:, [labels.index(name) for name in names]]
