"""Saltelli's design: two matrices of draws, A and B, their mixtures, and the sums over them.

The leading bits of some dimensions of a Sobol sequence depend on each other, and scrambling leaves
that as it is. So each short run of draws takes the dimensions in an order of its own, with a random
digital shift. The runs are then independent, and are dealt into sets.
"""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from lotsweep.analysis.sensitivity.sampled_model import SampledModel
from lotsweep.parse.samples import Distribution, unit_draws
from lotsweep.parse.values import Floats

BATCH = 2**14  # draws that are made together, on any worker
_BITS = 30

# By name, as [..., output, set].
Sums: TypeAlias = dict[str, Floats]


@dataclass(frozen=True)
class Design:
    sampled: SampledModel
    laws: list[Distribution]
    groups: list[list[int]]  # the places of the inputs that change together
    n: int
    seed: int
    second_order: bool

    @property
    def variants(self) -> int:
        """How many points are solved for each draw."""
        return (2 if self.second_order else 1) * len(self.groups) + 2

    @property
    def sets(self) -> int:
        """Fewer where the draws are few, since a longer run is more even."""
        return 8 if self.n <= 1024 else 16

    @property
    def run(self) -> int:
        """The length of a run: a power of two."""
        return min(BATCH, 1 << ((self.n - 1) // self.sets).bit_length())

    def sums(self, origins: Floats, batches: range) -> tuple[Sums, Counter[str]]:
        """The sums over some batches, and the counts of their points with no answer."""
        sums: Sums = {}
        missing, sets = Counter[str](), min(self.sets, -(-self.n // self.run))
        for batch in batches:
            size = min(BATCH, self.n - batch * BATCH)
            values, more = self._outputs(batch, size)
            missing.update(more)
            starts = np.arange(0, size, self.run)
            places = (batch * BATCH + starts) // self.run % sets
            for name, by_run in self._terms(values - origins[:, None], starts).items():
                total = sums.setdefault(name, np.zeros((*by_run.shape[:-1], sets)))
                total[..., places] += by_run
        return sums, missing

    def _draws(self, batch: int, size: int) -> Floats:
        dimensions = 2 * len(self.laws)
        points = unit_draws("sobol", dimensions, (self.seed, batch))(self.run).T
        whole, runs = (points * 2**_BITS).astype(np.int32), -(-size // self.run)
        random = np.random.default_rng((self.seed, batch, 1))
        orders = random.random((dimensions, runs)).argsort(axis=0)
        shifts = random.integers(2**_BITS, size=(dimensions, runs, 1), dtype=np.int32)
        return np.asarray(
            ((whole[orders] ^ shifts).reshape(dimensions, -1)[:, :size] + 0.5) / 2**_BITS
        )

    def _outputs(self, batch: int, size: int) -> tuple[Floats, Counter[str]]:
        """At A, at B, at A with each group in turn from B, and perhaps the reverse."""
        count, draws = len(self.groups), self._draws(batch, size)
        inputs = np.empty((len(self.laws), self.variants, size))
        for group, members in enumerate(self.groups):
            for i in members:
                a, b = (self.laws[i].quantiles(own) for own in draws[2 * i : 2 * i + 2])
                inputs[i, : count + 2], inputs[i, count + 2 :] = a, b
                inputs[i, [1, 2 + group]] = b
                if self.second_order:
                    inputs[i, count + 2 + group] = a
        return self.sampled(inputs, self.n * self.variants)

    @np.errstate(all="ignore")
    def _terms(self, values: Floats, starts: np.typing.NDArray[np.intp]) -> Sums:
        """`y` is the output and `v` its square, each averaged over A and B.

        `step` is the change when one group of A is taken from B, and `back` the reverse.
        """

        def by_run(term: Floats) -> Floats:
            return np.add.reduceat(term, starts, axis=-1)

        a, b, mixed, count = values[0], values[1], values[2:], len(self.groups)
        step = mixed[:count] - a
        sums = {
            "n": by_run(np.ones_like(a)),
            "y": by_run(a + b) / 2,
            "v": by_run(a * a + b * b) / 2,
            "step": by_run(step),
            "first_order": by_run(b * step),
            "total": by_run(step * step) / 2,
        }
        if self.second_order:
            # Saltelli's (2002) closed index less both first orders, as one product of two steps.
            pairs = np.array([by_run(back * step) for back in mixed[count:] - b])
            sums["second_order"] = (pairs + pairs.swapaxes(0, 1)) / 2
        return sums


def add_sums(sums: Sums, more: Sums) -> None:
    for name, own in more.items():
        sums[name] = sums.get(name, 0.0) + own


def shares_of(sums: Mapping[str, Floats]) -> Sums:
    means = {name: own / sums["n"] for name, own in sums.items()}
    variance = means["v"] - means["y"] ** 2
    # As if the outputs were measured from their mean.
    found = {
        "first_order": means["first_order"] - means["y"] * means["step"],
        "total": means["total"],
    }
    if (pairs := means.get("second_order")) is not None:  # an input makes no pair with itself
        found["second_order"] = np.where(np.eye(len(pairs))[..., None, None], np.nan, pairs)
    return {name: own / variance for name, own in found.items()}
