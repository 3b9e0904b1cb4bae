"""How many points fell in each case, and under each flag."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lotsweep.model.model import Model
from lotsweep.model.parts import NO_OPTIMUM


@dataclass
class Tally:
    """Counts that add up across blocks. Cases are keyed as in `best_case`, flags by name.

    In a model without cases, every point that has an answer counts under 1.
    """

    cases: Counter[int] = field(default_factory=Counter)
    flags: Counter[str] = field(default_factory=Counter)

    @classmethod
    def count(cls, model: Model, arrays: Mapping[str, NDArray[Any]]) -> "Tally":
        """From the status variables."""
        flags = arrays["flags"]
        if model.cases:
            numbers = (*model.case_numbers, NO_OPTIMUM)
            cases = {case: int(np.count_nonzero(arrays["best_case"] == case)) for case in numbers}
        else:
            blank = int(np.count_nonzero(flags & model.no_answer))
            cases = {1: flags.size - blank, NO_OPTIMUM: blank}
        return cls(+Counter(cases), count_flags(flags, model))

    @classmethod
    def from_json(cls, counts: Mapping[str, Mapping[str, int]]) -> "Tally":
        cases = {int(case): count for case, count in counts["cases"].items()}
        return cls(Counter(cases), Counter(counts["flags"]))

    def to_json(self) -> dict[str, dict[str, int]]:
        return {"cases": {str(k): n for k, n in self.cases.items()}, "flags": dict(self.flags)}

    @property
    def points(self) -> int:
        return self.cases.total()

    def add(self, other: "Tally") -> None:
        self.cases.update(other.cases)
        self.flags.update(other.flags)


def count_flags(flags: NDArray[Any], model: Model) -> Counter[str]:
    present = model.raised(int(np.bitwise_or.reduce(flags, axis=None)))
    return Counter({flag.name: int(np.count_nonzero(flags & flag.bit)) for flag in present})
