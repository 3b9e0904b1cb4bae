"""Which input a name in a formula means, and what to say of a name that means nothing."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from typing import Protocol

from lotsweep.errors import InputError, UnknownName, error_context, listed, nearest, unknown
from lotsweep.graph.parsing import parse, renamed
from lotsweep.model.default import default_model
from lotsweep.model.model import FACTOR, Edits, Model
from lotsweep.model.slips import warn_of_slips
from lotsweep.scenarios.outputs import spelt_out

# For each name that formulas read: each formula's owner, and its text.
Uses = dict[str, list[tuple[str, str]]]


class Columns(Protocol):
    """A table, whose other columns become inputs only if a formula names them."""

    def settle(self) -> None:
        """Read the columns that had to wait until all other inputs were given."""

    def supply(self, typed: str) -> str | None:
        """Make an input of the column that a formula names, if there is one, and name it."""

    def spare_names(self) -> list[str]:
        """The names that it could supply."""

    def close(self) -> None:
        """Carry the columns that no formula used."""


@dataclass(frozen=True)
class NameResolver:
    """Finds the inputs that formulas name, and records them in `uses`."""

    model: Model
    given: Collection[str]  # grows as the tables supply columns
    tables: Sequence[Columns]
    own_outputs: Collection[str]
    uses: Uses
    symbols_read: set[str] = field(default_factory=set)

    def spell_out(self, owner: str, formula: str) -> str:
        """A formula over inputs alone, with a full name for each symbol."""
        warn_of_slips(self.model, formula, owner)
        names = self.unnoted if owner in self.model.policy else self
        formula = renamed(formula, lambda typed: names._require(owner, typed))
        for name in parse(formula).names:
            self.uses.setdefault(name, []).append((owner, formula))
        return formula

    def input_of(self, typed: str) -> str | None:
        """The input, if any, that a name means in a formula that may also read outputs."""
        if name := self._find(typed):
            self.uses.setdefault(name, []).append(("", name))
        return name

    @property
    def unnoted(self) -> "NameResolver":
        """For a policy or a limit, where a symbol can only mean what the model means by it."""
        return replace(self, symbols_read=set())

    def _is_known(self, name: str) -> bool:
        is_always = name in self.model.numbers and name not in self.model.limit_names
        return (is_always or name in self.given) and name not in self.model.options

    def _find(self, typed: str) -> str | None:
        for table in self.tables:
            if supplied := table.supply(typed):
                return supplied
        name = typed if typed in self.given else self.model.full_name(typed)
        if name != typed:
            self.symbols_read.add(typed)
        return name if self._is_known(name) else None

    def _require(self, owner: str, typed: str) -> str:
        if name := self._find(typed):
            return name
        model = self.model
        if typed in {*model.reserved, *model.outputs, *model.output_symbols, *self.own_outputs}:
            raise InputError(
                f"The formula for {owner} reads the output {typed}, but outputs follow from the "
                "inputs. Put what depends on the policy among the costs or the derived outputs."
            )
        spare = {name for table in self.tables for name in table.spare_names()}
        known = filter(self._is_known, (*model.numbers, *self.given))
        match = nearest(model.full_name(typed), {*known, *spare})
        cure = f"Did you mean {match!r}?" if match else "Give it a value."
        raise InputError(f"The formula for {owner} uses {typed!r}, which has no value. {cure}")


def spell_out_edits(typed: Edits, axes: Collection[str], names: NameResolver) -> Edits:
    """The same edits, with a full name for each symbol."""

    own = typed.formulas

    def over_outputs(text: str) -> str:
        warn_of_slips(names.model, text)
        return spelt_out(names.model, text, own, names.input_of)

    def axis(name: str) -> str:
        found = name if name in axes else names.model.full_name(name)
        if found not in axes:
            with error_context("choose"):
                raise unknown("axis", name, axes)
        return found

    def limit(text: str) -> str:
        """Here an input wins over an output of its name. A shared limit reads no output."""
        if typed.shared:
            return names.unnoted.spell_out("the cap's right side", text)
        return renamed(text, lambda name: names.unnoted.input_of(name) or over_outputs(name))

    caps = ((over_outputs(cap.usage), cap.relation, limit(cap.limit)) for cap in typed.caps)
    return replace(
        typed,
        derived=tuple((name, over_outputs(text)) for name, text in typed.derived),
        costs=tuple((name, over_outputs(text)) for name, text in typed.costs),
        cap=tuple(part for cap in caps for part in cap),
        optimize=tuple(
            (name, names.spell_out(name, low), names.spell_out(name, high))
            for name, low, high in typed.optimize
        ),
        choose=tuple(dict.fromkeys(map(axis, typed.choose))),
    )


def unused_name(model: Model, name: str) -> InputError:
    """The error for a name that was given a value, and that nothing reads."""
    symbols = [symbol for symbol in model.symbols if symbol.lower() == name.lower()]
    stem, suggestion = name.removesuffix(FACTOR), None
    if name in model.policy:
        cure = "To see what a policy of your own earns, use evaluate, or policy in a sweep."
    elif name in default_model().policy:
        example = f'policy={{"{next(iter(model.policy))}": …}}'
        cure = f"It is a policy of the built-in model. Give your model's as in {example}."
    elif name == "best_per":
        cure = "To keep the best row of each group, use solve on a table."
    elif symbols:
        suggestion = symbols[0]
        meanings = " or ".join(f"{symbol!r} ({model.symbols[symbol]})" for symbol in symbols)
        cure = f"Symbols keep their case: did you mean {meanings}?"
    elif match := nearest(stem, [*model.parameters, "base"]):
        suggestion = match + name.removeprefix(stem)
        cure = f"Did you mean {suggestion!r}?"
    else:
        own = f"The model has {listed(model.parameters, most=30)}."
        cure = own if model.definition else "`lotsweep parameters` lists the names."
    error = InputError(f"{name!r} is not a parameter, and no formula uses it. {cure}")
    error.unknown_name = UnknownName("parameter", name, suggestion)
    return error
