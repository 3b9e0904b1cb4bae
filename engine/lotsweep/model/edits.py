"""What a user adds to the model. It is text, so that it travels with a result or a store."""

from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass
from typing import Any

from lotsweep.graph.parsing import parse

# Inputs that no user can type: the prices that meet a shared cap, free and within order limits,
# and how much of it is left unused.
SHARED_PRICE, SHARED_ORDERABLE_PRICE = "<cap price>", "<orderable cap price>"
SHARED_SLACK = "<cap left>"


@dataclass(frozen=True)
class Extensions:
    """Formulas have their symbols spelt out."""

    derived: tuple[tuple[str, str], ...] = ()
    costs: tuple[tuple[str, str], ...] = ()
    cap: tuple[str, ...] = ()  # the usage, "<=" or ">=", and the limit
    shared: bool = False
    optimize: tuple[tuple[str, str, str], ...] = ()  # each input, and the ends of its interval
    choose: tuple[str, ...] = ()

    @property
    def formulas(self) -> dict[str, str]:
        return dict(self.derived + self.costs)

    @property
    def optimized(self) -> tuple[str, ...]:
        return tuple(name for name, _, _ in self.optimize)

    @property
    def has_decisions(self) -> bool:
        return bool(self.optimize or self.choose)

    @property
    def cap_sign(self) -> int:
        """What turns the cap into an upper limit, as the model holds every cap."""
        return 1 if self.cap[1] == "<=" else -1

    def names_behind(self, texts: Iterable[str]) -> list[str]:
        """The names that some formulas read, directly or through those of this model."""
        formulas, found = self.formulas, list[str]()
        left = list(texts)
        while left:
            new = [name for name in parse(left.pop()).names if name not in found]
            found += new
            left += [formulas[name] for name in new if name in formulas]
        return found

    def __bool__(self) -> bool:
        return any(vars(self).values())

    def to_json(self) -> dict[str, Any]:
        return {key: _nested(value, list) for key, value in asdict(self).items() if value}

    @classmethod
    def from_json(cls, record: Mapping[str, Any]) -> "Extensions":
        return cls(**{key: _nested(value, tuple) for key, value in record.items()})

    def describe(self) -> list[tuple[str, str]]:
        """Each part with its formula, for people."""
        return [
            *self.derived,
            *((f"cost {name}", text) for name, text in self.costs),
            *([("shared cap" if self.shared else "cap", " ".join(self.cap))] if self.cap else []),
            *((name, f"the best from {low} to {high}") for name, low, high in self.optimize),
            *((axis, "the best is chosen") for axis in self.choose),
        ]


def _nested(value: Any, kind: type) -> Any:
    return kind(_nested(v, kind) for v in value) if isinstance(value, list | tuple) else value
