"""Global sensitivity from samples: streamed Sobol indices."""

import functools
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from statistics import NormalDist
from typing import Any, TypeAlias

import numpy as np
import xarray as xr

from lotsweep.analysis.sensitivity.sampled_model import SAMPLED_KEYS, SampledModel
from lotsweep.analysis.sensitivity.variance_shares import SHARES, note_if_constant
from lotsweep.errors import InputError, warn
from lotsweep.execution.executor import Executor
from lotsweep.groupby.counts import refuse_missing
from lotsweep.limits import MAX_POINTS
from lotsweep.parse.correlations import is_correlation
from lotsweep.parse.edits import take_model
from lotsweep.parse.keywords import takes
from lotsweep.parse.recipes import solved_with
from lotsweep.parse.samples import Distribution, unit_draws
from lotsweep.parse.values import Floats, read_count, read_mapping, read_number
from lotsweep.scenarios.blocks import Blocks, shape_of

# Each batch is a scrambled Sobol sequence of its own, so that it can be drawn anywhere.
_DRAWS = 2**14
_BATCH = 2**14

# Sums over the draws, by name: see `_batch_sums`.
_Sums: TypeAlias = dict[str, Any]


@takes(*SAMPLED_KEYS)
def sobol(
    distributions: Mapping[str, Any],
    output: str | None = None,
    *,
    n: int = _DRAWS,
    seed: int = 0,
    confidence: float = 0.95,
    second_order: bool = False,
    workers: int | None = None,
    client: Any = None,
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
    n : int
        The number of draws. It solves n·(inputs + 2) points, in flat memory.
    seed : int
        The same seed gives the same draws.
    confidence : float
        The level of the bounds, between 0 and 1.
    second_order : bool
        Also estimate each pair's interaction, which takes n·(2·inputs + 2) points.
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
    typed = read_mapping("distributions", distributions)
    given = [*typed.items(), ("correlation", parameters.get("correlation"))]
    if any(is_correlation(key, spec) for key, spec in given):
        raise InputError(
            "sobol takes no correlation: its shares split the variance among independent inputs, "
            "and correlated ones have no shares of their own. Leave it out, or draw independent "
            "inputs and tie the others to them by formulas. A sampled axis does take correlation."
        )
    model = take_model(parameters)
    if "n" in model.numbers.keys() - typed.keys() and n != _DRAWS:
        warn("In sobol, n is the number of draws. Your model's n keeps the value in its file.")
    laws = [
        Distribution.read(model.parameter(model.full_name(n)), spec) for n, spec in typed.items()
    ]
    medians = [law.quantiles(np.array([0.5]))[0] for law in laws]
    sampled = SampledModel(model, list(zip(typed, medians, strict=True)), output, parameters)
    n, seed = read_count("n", n, least=16), read_count("seed", seed, least=0)
    sampler = _Sampler(sampled, laws, seed, second_order)
    output, variants = sampled.output, sampler.variants
    if n * variants > MAX_POINTS:
        raise InputError(
            f"n = {n:.3g} needs n × {variants} points, which is over the limit of 10^18. "
            "Lower it: a million draws give about three digits."
        )
    if not 0 < (confidence := read_number("confidence", confidence)) < 1:
        raise InputError(f"confidence lies between 0 and 1, as 0.95 does, unlike {confidence:g}.")

    # Sums are taken from near the mean. From 0, the variance of outputs near 10⁶ would be lost.
    first = sampler.outputs(0, 64)[0][:2]
    origin = float(first[np.isfinite(first)].mean()) if np.isfinite(first).any() else 0.0
    blocks = Blocks((n * variants,), (_BATCH * variants,))
    work = functools.partial(sampler.sums, origin, blocks)
    sums: _Sums = {}
    missing = Counter[str]()
    for part, more in Executor.read(workers, client).map_blocks(blocks, work, "Sampling"):
        _add(sums, part)
        missing.update(more)
    refuse_missing(sampled.model, missing, blocks.points, output)

    means = {name: total / n for name, total in sums.items()}
    variance = means["v"] - np.square(means["y"])
    attrs = {"output": output, "n": n, "seed": seed, "confidence": confidence}
    if note_if_constant(attrs, output, origin + means["y"], variance):
        variance = np.nan
    variables = _indices(means, variance, n, confidence)
    dims = ("parameter", "other") if second_order else ("parameter",)
    labels = {d: (d, np.array(sampled.names, object), {"units": "1", "long_name": d}) for d in dims}
    return xr.Dataset(variables, labels, attrs | solved_with(sampled.scenarios))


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


@dataclass(frozen=True)
class _Sampler:
    """Saltelli's design: two matrices of draws, A and B, and their mixtures."""

    sampled: SampledModel
    laws: list[Distribution]
    seed: int
    second_order: bool

    @property
    def variants(self) -> int:
        """How many points are solved for each draw."""
        return (2 if self.second_order else 1) * len(self.laws) + 2

    def outputs(self, batch: int, size: int, points: int = 0) -> tuple[Floats, Counter[str]]:
        """The output at A, at B, at A with each input in turn from B, and perhaps the reverse."""
        count = len(self.laws)
        draws = unit_draws("sobol", 2 * count, (self.seed, batch))(size).T
        inputs = np.empty((count, count + 2, size))
        for i, law in enumerate(self.laws):
            inputs[i] = law.quantiles(draws[i])
            inputs[i, [1, 2 + i]] = law.quantiles(draws[count + i])
        values, missing = self.sampled(inputs, points)
        if not self.second_order:
            return values, missing
        for i, own in enumerate(inputs):
            own[2:], own[2 + i] = own[1], own[0]
        reverse, more = self.sampled(inputs[:, 2:], points)
        return np.concatenate([values, reverse]), missing + more

    def sums(self, origin: float, blocks: Blocks, batches: range) -> tuple[_Sums, Counter[str]]:
        """The sums over some batches, and the counts of their points with no answer."""
        sums: _Sums = {}
        missing = Counter[str]()
        for batch in batches:
            size = shape_of(blocks.region(batch))[0] // self.variants
            values, more = self.outputs(batch, size, blocks.points)
            _add(sums, _batch_sums(values, origin, len(self.laws), self.second_order))
            missing.update(more)
        return sums, missing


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
