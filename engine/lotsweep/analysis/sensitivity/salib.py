"""`salib_model`: the model in the form that SALib's methods call."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from lotsweep.analysis.sensitivity.sampled_model import SampledModel
from lotsweep.errors import InputError, listed
from lotsweep.groupby.missing_counts import refuse_omissions
from lotsweep.inventory.parameters import PARAMETERS
from lotsweep.parse.keywords import names_misspelt_keywords, with_keywords
from lotsweep.parse.values import Floats, full_name


@names_misspelt_keywords
def salib_model(
    problem: Mapping[str, Any],
    output: str | None = None,
    *,
    base: str | None = None,
    rework_return: str | None = None,
    derived: Mapping[str, str | float] | None = None,
    costs: Mapping[str, str | float] | None = None,
    policy: Mapping[str, Any] | None = None,
    optimize: Mapping[str, Any] | None = None,
    cap: str | None = None,
    **parameters: Any,
) -> Callable[[Floats], Floats]:
    """The model as a function of SALib's sample matrix.

    Parameters
    ----------
    problem : dict
        SALib's problem, with the parameters that vary under "names".
    output : str, optional
        The output or formula to look at. The default is the profit, within any order limits. One
        case's own goes by a name like "case_profit_2".
    base, rework_return : str, optional
        As in `solve`.
    derived, costs, policy, optimize, cap : optional
        Your own model, as in `Sweep`.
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
    parameters = with_keywords(
        parameters,
        base=base,
        rework_return=rework_return,
        derived=derived,
        costs=costs,
        policy=policy,
        optimize=optimize,
        cap=cap,
    )
    if not isinstance(problem, Mapping) or "names" not in problem:
        raise InputError('problem must be SALib\'s dictionary, with the parameters under "names".')
    model = SampledModel(list(problem["names"]), output, parameters, {})

    def run(samples: Floats) -> Floats:
        matrix = np.atleast_2d(np.asarray(_in_order(samples, model.names), np.float64))
        if matrix.ndim != 2 or matrix.shape[1] != len(model.names):
            raise InputError(
                f"Samples need a column for each of {len(model.names)} names, not {matrix.shape}."
            )
        values, left_out = model(matrix.T[:, None])
        refuse_omissions(left_out, len(matrix), model.output)
        return np.asarray(values[0])

    return run


def _in_order(samples: Any, names: Sequence[str]) -> Any:
    """Columns go by their labels, unless none of those is the name of an input."""
    if isinstance(samples, pd.Series):
        samples = samples.to_frame().T
    if not isinstance(samples, pd.DataFrame):
        return samples
    labels = [full_name(c) if isinstance(c, str) and c.strip() else c for c in samples.columns]
    if not any(label in names or label in PARAMETERS for label in labels):
        return samples
    if Counter(labels) != Counter(names):
        raise InputError(
            f"The samples have the columns {listed(samples.columns)}, and the problem names "
            f"{listed(names)}. Give one column for each name, and no others."
        )
    return samples.iloc[:, [labels.index(name) for name in names]]
