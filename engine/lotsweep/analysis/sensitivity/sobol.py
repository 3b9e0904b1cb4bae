"""Global sensitivity from samples: streamed Sobol indices."""

import functools
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from lotsweep.analysis.sensitivity.saltelli import BATCH, Design, Sums, add_sums, shares_of
from lotsweep.analysis.sensitivity.sampled_model import SAMPLED_KEYS, SampledModel
from lotsweep.analysis.sensitivity.variance_shares import SHARES, note_if_constant
from lotsweep.errors import InputError, unknown, warn
from lotsweep.execution.executor import Executor
from lotsweep.graph.expression import as_float
from lotsweep.graph.rounding import size_of_terms
from lotsweep.groupby.counts import refuse_missing
from lotsweep.limits import MAX_POINTS
from lotsweep.parse.correlations import is_correlation
from lotsweep.parse.edits import take_model
from lotsweep.parse.keywords import takes
from lotsweep.parse.recipes import solved_with
from lotsweep.parse.samples import Distribution, unit_draws
from lotsweep.parse.values import Floats, read_count, read_mapping, read_number
from lotsweep.scenarios.blocks import Blocks

_DRAWS = 2**14


@takes(*SAMPLED_KEYS)
def sobol(
    distributions: Mapping[str, Any],
    output: str | Sequence[str] | None = None,
    *,
    n: int = _DRAWS,
    seed: int = 0,
    confidence: float = 0.95,
    second_order: bool = False,
    groups: Mapping[str, Sequence[str]] | None = None,
    workers: int | None = None,
    client: Any = None,
    **parameters: Any,
) -> xr.Dataset:
    """Each uncertain input's share of an output's variance, from samples.

    It uses the estimators of Saltelli (2010) and Jansen (1999). The draws come in up to 16
    independently randomised sets, and the bounds follow from how those differ.

    Parameters
    ----------
    distributions : dict
        For each input, `(low, high)`, or a distribution as in a sampled axis. The inputs must be
        independent, so `correlation` is refused.
    output : str or list of str, optional
        An output or a formula. The default is the objective. A list is answered from the same
        draws, along a dimension `output`.
    n : int
        The number of draws. It solves n·(inputs + 2) points, in flat memory.
    seed : int
        The same seed gives the same draws.
    confidence : float
        The level of the bounds, between 0 and 1.
    second_order : bool
        Also estimate each pair's interaction, which takes n·(2·inputs + 2) points.
    groups : dict, optional
        Inputs that get one share together, as in `{"costs": ["h", "O"]}`. Others stand alone.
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
    is_list = np.iterable(output) and not isinstance(output, str)
    asked = list(output) if output is not None and is_list else [output]
    sampled = SampledModel(model, list(zip(typed, medians, strict=True)), asked, parameters)
    n, seed = read_count("n", n, least=16), read_count("seed", seed, least=0)
    members = _read_groups(groups, sampled)
    design = Design(sampled, laws, list(members.values()), n, seed, second_order)
    if n * design.variants > MAX_POINTS:
        raise InputError(
            f"n = {n:.3g} needs n × {design.variants} points, which is over the limit of 10^18. "
            "Lower it: a million draws give about three digits."
        )
    if not 0 < (confidence := read_number("confidence", confidence)) < 1:
        raise InputError(f"confidence lies between 0 and 1, as 0.95 does, unlike {confidence:g}.")

    origins, noises = _origins_and_noises(sampled, laws)
    blocks = Blocks((n * design.variants,), (BATCH * design.variants,))
    work = functools.partial(design.sums, origins)
    sums: Sums = {}
    missing = Counter[str]()
    for part, more in Executor.read(workers, client).map_blocks(blocks, work, "Sampling"):
        add_sums(sums, part)
        missing.update(more)
    names = sampled.outputs
    refuse_missing(sampled.model, missing, blocks.points, " or ".join(names))

    attrs: dict[str, Any] = {"output": names if is_list else names[0], "n": n, "seed": seed}
    attrs["confidence"] = confidence
    totals = {name: own.sum(axis=-1) for name, own in sums.items()}
    means = totals["y"] / n
    facts = zip(names, origins + means, totals["v"] / n - means**2, noises, strict=True)
    is_constant = np.array([note_if_constant(attrs, *each) for each in facts])
    labels = {"output": names, "parameter": list(members), "other": list(members)}
    coords = {
        dim: (dim, np.array(labels[dim], object), {"units": "1", "long_name": dim})
        for dim in list(labels)[: 3 if second_order else 2]
    }
    variables = _with_bounds(sums, is_constant, confidence)
    found = xr.Dataset(variables, coords, attrs | solved_with(sampled.scenarios))
    return found if is_list else found.isel(output=0, drop=True)


def _read_groups(typed: Any, sampled: SampledModel) -> dict[str, list[int]]:
    """The places of the inputs in each group. One that is in none is a group of its own."""
    found, left = dict[str, list[int]](), {name: at for at, name in enumerate(sampled.names)}
    for group, members in read_mapping("groups", typed).items():
        for each in members if isinstance(members, list | tuple) else [members]:
            if (name := sampled.model.full_name(each)) not in sampled.names:
                raise InputError(f"groups: {unknown('input that varies', each, sampled.names)}")
            if name not in left:
                raise InputError(f"groups has {name} twice. Keep it in one group.")
            found.setdefault(str(group), []).append(left.pop(name))
    if clash := found.keys() & left:
        raise InputError(f"The group {min(clash)} has the name of an input outside it. Rename it.")
    return found | {name: [at] for name, at in left.items()}


def _origins_and_noises(sampled: SampledModel, laws: list[Distribution]) -> tuple[Floats, Floats]:
    """A value near each output's mean, and the deviation that rounding alone could give it.

    Sums are taken from that value. From 0, the variance of outputs near 10⁶ would be lost.
    """
    draws = unit_draws("sobol", len(laws), 0)(32).T
    inputs = np.array([law.quantiles(own) for law, own in zip(laws, draws, strict=True)])
    scenarios = sampled.at(inputs[:, None])
    values = [as_float(scenarios.solution[name]) for name in sampled.outputs]
    roots = [*values, *map(size_of_terms, values)]
    found = scenarios.evaluate({str(at): root for at, root in enumerate(roots)}).values()
    table = np.ma.masked_invalid([np.resize(own, 32) for own in found])
    origins, sizes = table.mean(axis=1).filled(0).reshape(2, -1)
    return origins, 1e-14 * sizes


@np.errstate(all="ignore")
def _with_bounds(sums: Sums, is_constant: Any, confidence: float) -> dict[str, xr.Variable]:
    """Each index, with bounds by the jackknife: from how it moves as each set is left out."""
    from scipy.special import stdtrit

    count = sums["n"].shape[-1]
    totals = {name: own.sum(axis=-1, keepdims=True) for name, own in sums.items()}
    without = shares_of({name: totals[name] - own for name, own in sums.items()})
    t, variables = stdtrit(count - 1, (1 + confidence) / 2), {}
    for name, found in shares_of(totals).items():
        index = np.where(is_constant, np.nan, found[..., 0])
        # Sets that agree exactly still have their rounding.
        margin = t * np.sqrt((count - 1) * without[name].var(axis=-1)) + 1e-9 * abs(index)
        dims = (*("parameter", "other")[: index.ndim - 1], "output")
        for end, values in (("", index), ("low", index - margin), ("high", index + margin)):
            attrs = {
                "units": "share",
                "long_name": f"{end} bound of {name}" if end else SHARES[name],
            }
            own = xr.Variable(dims, values, attrs).transpose("output", ...)
            variables[f"{name}_{end}" if end else name] = own
    return variables
