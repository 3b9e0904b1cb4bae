"""Global sensitivity from samples: streamed Sobol indices."""

import functools
from collections import Counter
from collections.abc import Mapping
from statistics import NormalDist
from typing import Any, TypeAlias

import numpy as np
import xarray as xr

from lotsweep.analysis.sensitivity.sampled_model import SampledModel
from lotsweep.analysis.sensitivity.variance_shares import SHARES, note_if_constant
from lotsweep.errors import InputError
from lotsweep.execution.executor import Executor
from lotsweep.groupby.missing_counts import refuse_omissions
from lotsweep.limits import MAX_POINTS
from lotsweep.parse.correlations import is_correlation
from lotsweep.parse.keywords import names_misspelt_keywords, with_keywords
from lotsweep.parse.recipes import solved_with
from lotsweep.parse.samples import Distribution, unit_draws
from lotsweep.parse.values import Floats, full_name, read_count, read_mapping, read_number
from lotsweep.scenarios.blocks import Blocks, shape_of

# Each batch is a scrambled Sobol sequence of its own, so that it can be drawn anywhere.
_BATCH = 2**14

# Sums over the draws, by name: see `_batch_sums`.
_Sums: TypeAlias = dict[str, Any]


@names_misspelt_keywords
def sobol(
    distributions: Mapping[str, Any],
    output: str | None = None,
    *,
    n: int = 2**14,
    seed: int = 0,
    confidence: float = 0.95,
    second_order: bool = False,
    workers: int | None = None,
    client: Any = None,
    base: str | None = None,
    rework_return: str | None = None,
    derived: Mapping[str, str | float] | None = None,
    costs: Mapping[str, str | float] | None = None,
    policy: Mapping[str, Any] | None = None,
    optimize: Mapping[str, Any] | None = None,
    cap: str | None = None,
    **parameters: Any,
) -> xr.Dataset:
    """Each uncertain input's share of an output's variance, from samples.

    It uses the estimators of Saltelli (2010) and Jansen (1999). The bounds treat the draws as
    independent, so they are on the safe side for Sobol points.

    Parameters
    ----------
    distributions : dict
        For each input, `(low, high)`, or a distribution as in a sampled axis. The inputs must be
        independent, so `correlation` is refused.
    output : str, optional
        The output or formula to look at. The default is the profit, within any order limits. One
        case's own goes by a name like "case_profit_2".
    n : int
        The number of draws. It solves n·(inputs + 2) points, in flat memory.
    seed : int
        The same seed gives the same draws.
    confidence : float
        The level of the bounds, between 0 and 1.
    second_order : bool
        Also estimate each pair's interaction, which takes n·(2·inputs + 2) points.
    workers : int, optional
        The number of threads. The default is one for each core.
    client : distributed.Client, optional
        A dask cluster to work on, in place of `workers`.
    base, rework_return : str, optional
        As in `solve`.
    derived, costs, policy, optimize, cap : optional
        Your own model, as in `Sweep`.
    **parameters
        Numbers or formulas for the parameters that do not vary.

    Returns
    -------
    xarray.Dataset
        Sobol's `first_order` and `total` indices along dimension `parameter`, each with `_low` and
        `_high` bounds. `second_order` and its bounds lie over `parameter` and `other`. They are
        symmetric, and NaN for an input with itself.

    Examples
    --------
    >>> import lotsweep as ls
    >>> found = ls.sobol({"h": (1, 9), "O": (49, 51)}, "order_quantity", n=256, D=100)
    >>> str(found.total.idxmax().values)
    'holding_cost'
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
    typed = read_mapping("distributions", distributions)
    given = [*typed.items(), ("correlation", parameters.get("correlation"))]
    if any(is_correlation(key, spec) for key, spec in given):
        raise InputError(
            "sobol takes no correlation: its shares split the variance among independent inputs, "
            "and correlated ones have no shares of their own. Leave it out, or draw independent "
            "inputs and tie the others to them by formulas. A sampled axis does take correlation."
        )
    laws = {
        full_name(name): Distribution.read(full_name(name), spec) for name, spec in typed.items()
    }
    middle = {name: law.quantiles(np.array([0.5]))[0] for name, law in laws.items()}
    model = SampledModel(list(typed), output, parameters, middle)
    output = model.output
    n, seed = read_count("n", n, least=16), read_count("seed", seed, least=0)
    variants = _variants(laws, second_order)
    if n * variants > MAX_POINTS:
        raise InputError(
            f"n = {n:.3g} needs n × {variants} points, which is over the limit of 10^18. "
            "Lower it: a million draws give about three digits."
        )
    if not 0 < (confidence := read_number("confidence", confidence)) < 1:
        raise InputError(f"confidence lies between 0 and 1, as 0.95 does, unlike {confidence:g}.")

    origin = _near_the_mean(model, laws, seed)
    blocks = Blocks((n * variants,), (_BATCH * variants,))
    work = functools.partial(_sums, model, laws, seed, origin, second_order, blocks)
    sums: _Sums = {}
    left_out = Counter[str]()
    for part, omitted in Executor.read(workers, client).map_blocks(blocks, work, "Sampling"):
        _add(sums, part)
        left_out.update(omitted)
    refuse_omissions(left_out, blocks.points, output)

    means = {name: total / n for name, total in sums.items()}
    variance = means["v"] - np.square(means["y"])
    attrs = {"output": output, "n": n, "seed": seed, "confidence": confidence}
    if note_if_constant(attrs, output, origin + means["y"], variance):
        variance = np.nan
    variables = _indices(means, variance, n, confidence)
    dims = ("parameter", "other") if second_order else ("parameter",)
    labels = {d: (d, np.array(list(laws), object), {"units": "1", "long_name": d}) for d in dims}
    return xr.Dataset(variables, labels, attrs | solved_with(model.scenarios))


def _indices(
    means: Mapping[str, Any], variance: float, n: int, confidence: float
) -> dict[str, xr.Variable]:
    """Each index and its bounds, from the means of the terms in `_batch_sums`."""
    z, variables = NormalDist().inv_cdf((1 + confidence) / 2), {}
    for name, meaning in SHARES.items():
        if name not in means:
            continue
        x, xx, xv = means[name]
        dims: tuple[str, ...] = ("parameter",)
        if name == "first_order":  # as if the outputs were measured from their mean
            x = x - means["y"] * means["step"]
        elif name == "second_order":  # an input makes no pair with itself
            x, dims = np.where(np.eye(len(x)), np.nan, x), ("parameter", "other")
        index = x / variance
        # The delta method for a ratio of two means.
        spread = np.maximum(xx - 2 * index * xv + index**2 * means["vv"], 0)
        margin = z * np.sqrt(spread / n) / variance
        variables[name] = xr.Variable(dims, index, {"units": "share", "long_name": meaning})
        for end, bound in (("low", index - margin), ("high", index + margin)):
            attrs = {"units": "share", "long_name": f"{end} bound of {name}"}
            variables[f"{name}_{end}"] = xr.Variable(dims, bound, attrs)
    return variables


def _variants(laws: Mapping[str, Distribution], second_order: bool) -> int:
    """How many points are solved for each draw."""
    return (2 if second_order else 1) * len(laws) + 2


def _near_the_mean(model: SampledModel, laws: Mapping[str, Distribution], seed: int) -> float:
    """The origin of the sums. From 0, the variance of profits near 10⁶ would be lost."""
    values, _ = _batch(model, laws, seed, number=0, size=64)
    at_a_and_b = values[:2]
    finite = at_a_and_b[np.isfinite(at_a_and_b)]
    return float(finite.mean()) if finite.size else 0.0


def _batch(
    model: SampledModel,
    laws: Mapping[str, Distribution],
    seed: int,
    number: int,
    size: int,
    points: int = 0,
    second_order: bool = False,
) -> tuple[Floats, Counter[str]]:
    """The output at A, at B, at A with each input in turn from B, and perhaps the reverse."""
    count = len(laws)
    draws = unit_draws("sobol", 2 * count, (seed, number))(size).T
    inputs = np.empty((count, count + 2, size))
    for i, law in enumerate(laws.values()):
        inputs[i] = law.quantiles(draws[i])
        inputs[i, [1, 2 + i]] = law.quantiles(draws[count + i])
    values, left_out = model(inputs, points)
    if second_order:
        for i, own in enumerate(inputs):
            own[2:], own[2 + i] = own[1], own[0]
        reverse, omitted = model(inputs[:, 2:], points)
        values = np.concatenate([values, reverse])
        left_out.update(omitted)
    return values, left_out


def _sums(
    model: SampledModel,
    laws: Mapping[str, Distribution],
    seed: int,
    origin: float,
    second_order: bool,
    blocks: Blocks,
    run: range,
) -> tuple[_Sums, Counter[str]]:
    """The sums over a run of batches, and the counts of its points with no answer."""
    sums: _Sums = {}
    left_out = Counter[str]()
    for number in run:
        size = shape_of(blocks.region(number))[0] // _variants(laws, second_order)
        values, omitted = _batch(model, laws, seed, number, size, blocks.points, second_order)
        _add(sums, _batch_sums(values, origin, len(laws), second_order))
        left_out.update(omitted)
    return sums, left_out


def _batch_sums(values: Floats, origin: float, inputs: int, second_order: bool) -> _Sums:
    """`y` is the output less `origin`, and `v` its square, each averaged over A and B.

    `step` is the change in the output when one input of A is taken from B, and `back` the reverse.
    """
    at_a, at_b, mixed = values[0], values[1], values[2:]
    a, b = at_a - origin, at_b - origin
    step, v = mixed[:inputs] - at_a, (a * a + b * b) / 2

    def with_products(x: Floats) -> Floats:
        """The sums of an estimator x, and of x·x and x·v, which its bounds need."""
        return np.array([term.sum(axis=-1) for term in (x, x * x, x * v)])

    sums = {
        "y": ((a + b) / 2).sum(),
        "v": v.sum(),
        "vv": (v * v).sum(),
        "step": step.sum(axis=-1),
        "first_order": with_products(b * step),
        "total": with_products(step * step / 2),
    }
    if second_order:
        # Saltelli's (2002) closed index less both first orders, as one product of two steps.
        back = mixed[inputs:] - at_b
        pairs = [with_products((back[i] * step + step[i] * back) / 2) for i in range(inputs)]
        sums["second_order"] = np.stack(pairs, axis=1)
    return sums


def _add(sums: _Sums, more: _Sums) -> None:
    for name, own in more.items():
        sums[name] = sums.get(name, 0.0) + own
