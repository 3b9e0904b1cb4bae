"""A lot-sizing model as a value: all that the rest of lotsweep may know of it."""

from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import asdict, dataclass, field
from functools import cached_property
from typing import Any

from lotsweep.errors import InputError
from lotsweep.graph.formulas import Formula
from lotsweep.graph.parsing import parse, renamed
from lotsweep.model.parts import (
    MULTIPLIER,
    NOT_COMPUTED,
    Case,
    Constraint,
    Decision,
    Flag,
    Function,
    Line,
    Note,
    OrderLimits,
    Output,
    Parameter,
    Variable,
)

# `demand_factor` multiplies demand.
FACTOR = "_factor"


@dataclass(frozen=True)
class Edits:
    """What a user has changed in a model. It is text, so that it travels with a result."""

    derived: tuple[tuple[str, str], ...] = ()
    costs: tuple[tuple[str, str], ...] = ()
    cap: tuple[str, ...] = ()  # of each in turn: the usage, "<=" or ">=", and the limit
    shared: bool = False  # whether the cap is on the sum over all rows
    optimize: tuple[tuple[str, str, str], ...] = ()  # each input, and the ends of its interval
    choose: tuple[str, ...] = ()

    @property
    def formulas(self) -> dict[str, str]:
        return dict(self.derived + self.costs)

    @property
    def caps(self) -> list[Constraint]:
        return [Constraint(*self.cap[at : at + 3]) for at in range(0, len(self.cap), 3)]

    @property
    def cap_text(self) -> str:
        return " and ".join(map(str, self.caps))

    @property
    def optimized(self) -> tuple[str, ...]:
        return tuple(name for name, _, _ in self.optimize)

    def __bool__(self) -> bool:
        return any(vars(self).values())

    def to_json(self) -> dict[str, Any]:
        return {key: _nested(value, list) for key, value in asdict(self).items() if value}

    @classmethod
    def from_json(cls, record: Mapping[str, Any]) -> "Edits":
        return cls(**{key: _nested(value, tuple) for key, value in record.items()})

    def describe(self) -> list[tuple[str, str]]:
        """Each part with its formula, for people."""
        return [
            *self.derived,
            *((f"cost {name}", text) for name, text in self.costs),
            *(("shared cap" if self.shared else "cap", str(cap)) for cap in self.caps),
            *((name, f"the best from {low} to {high}") for name, low, high in self.optimize),
            *((axis, "the best is chosen") for axis in self.choose),
        ]


@dataclass(frozen=True, eq=False, repr=False)
class Model:
    """Equal models are one object, so that they share their graphs and kernels.

    `model/edits.py` makes one model from another, and `model/definition.py` one from its text.
    """

    parameters: Mapping[str, Parameter]
    decisions: Mapping[str, Decision]
    lines: Mapping[str, Line]
    outputs: Mapping[str, Output]  # all that can be asked for
    objective: str  # the output that is the income less the costs, or else the costs
    defaults: tuple[str, ...]  # the outputs that are given unasked
    flags: tuple[Flag, ...]
    made_by: tuple[Callable[..., "Model"], tuple[Any, ...]]  # the call that a worker repeats
    notes: tuple[Note, ...] = ()
    cases: tuple[Case, ...] = ()
    constraints: Mapping[str, Constraint] = field(default_factory=dict)
    functions: Mapping[str, Function] = field(default_factory=dict)
    limits: OrderLimits | None = None

    # What a given policy is made of, of which it needs just one, and the outputs that it brings.
    policy: Mapping[str, Parameter] = field(default_factory=dict)
    alternatives: tuple[str, ...] = ()
    policy_outputs: Mapping[str, Output] = field(default_factory=dict)
    policy_defaults: tuple[str, ...] = ()

    # Inputs that change no policy and may be left out, and the outputs that they bring.
    optional: Mapping[str, Parameter] = field(default_factory=dict)
    optional_outputs: Callable[["Model", Collection[str]], Iterable[Output]] | None = None

    title: str = ""
    version: int = 1  # raised when the same inputs give other numbers, so that no store mixes two
    bases: tuple[str, ...] = ("plain",)  # its sets of defaults; the first is used unasked
    case_noun: str = "case"
    phrases: Mapping[str, Formula] = field(default_factory=dict)  # defaults that are in words
    definition: Mapping[str, Any] | None = None  # the text that is stored, unless it is built in

    # A built-in model may bring solvers to try first, and warnings about its inputs.
    solvers: tuple[Any, ...] = ()
    plain: Callable[..., Any] | None = None  # its formulas at any policy, by no solver
    advise: Callable[..., None] | None = None
    advise_on_quotes: Callable[..., None] | None = None

    # What the edits have done.
    edits: Edits = field(default_factory=Edits)
    added: tuple[str, ...] = ()  # the default outputs that they brought
    fixed: tuple[str, ...] = ()  # the parts of the policy that are given
    has_limits: bool = False

    def __reduce__(self) -> tuple[Any, ...]:
        return self.made_by

    # Inputs

    @cached_property
    def numbers(self) -> dict[str, Parameter]:
        """The parameters that are not categories."""
        return {name: each for name, each in self.parameters.items() if not each.categories}

    @cached_property
    def categories(self) -> dict[str, tuple[str, ...]]:
        return {name: each.categories for name, each in self.parameters.items() if each.categories}

    @cached_property
    def options(self) -> dict[str, tuple[str, ...]]:
        """All that is given as one of some words."""
        return {"base": self.bases, **self.categories}

    @cached_property
    def limit_names(self) -> tuple[str, ...]:
        return self.limits.parameters if self.limits else ()

    @cached_property
    def optional_names(self) -> frozenset[str]:
        """Of all the outputs that optional inputs can bring."""
        outputs = self.optional_outputs(self, self.optional) if self.optional_outputs else ()
        return frozenset(each.name for each in outputs)

    @cached_property
    def symbols(self) -> dict[str, str]:
        return {each.symbol: name for name, each in self.parameters.items() if each.symbol}

    def parameter(self, name: str) -> Parameter:
        """A name's parameter, or one made up for a factor or for an input of the user's own."""
        if known := self.parameters.get(name) or self.policy.get(name) or self.optional.get(name):
            return known
        if self.is_factor(name):
            meaning = f"factor on {name.removesuffix(FACTOR)}"
            return Parameter(name, "", "1", MULTIPLIER, meaning, dict.fromkeys(self.bases, 1))
        return Parameter(name, meaning=name)

    def is_factor(self, name: str) -> bool:
        stem = name.removesuffix(FACTOR)
        return stem != name and stem in self.numbers and name not in self.parameters

    def full_name(self, typed: object) -> str:
        """The name behind a symbol, or behind a symbol's factor. Other names stay as they are."""
        if not isinstance(typed, str) or not typed.strip():
            raise InputError(f"A name must be text, not {typed!r}.")
        typed = typed.strip()
        stem = typed.removesuffix(FACTOR)
        return self.symbols[stem] + typed[len(stem) :] if stem in self.symbols else typed

    def formula(self, text: str) -> Formula:
        """An input's formula."""
        return self.phrases.get(text) or parse(text)

    # Decisions

    @cached_property
    def maximizes(self) -> bool:
        """Whether more of the objective is better."""
        return any(line.is_income for line in self.lines.values())

    @cached_property
    def own_decisions(self) -> dict[str, Decision]:
        """Those that make up a policy."""
        others = (*self.optimized, *self.chosen)
        return {name: each for name, each in self.decisions.items() if name not in others}

    @cached_property
    def optimized(self) -> tuple[str, ...]:
        return tuple(name for name, each in self.decisions.items() if each.is_input)

    @cached_property
    def chosen(self) -> tuple[str, ...]:
        return tuple(name for name, each in self.decisions.items() if each.kind == "choice")

    @property
    def decides_inputs(self) -> bool:
        return bool(self.optimized or self.chosen)

    @property
    def has_policy(self) -> bool:
        return bool(self.fixed)

    # Outputs

    @cached_property
    def case_numbers(self) -> tuple[int, ...]:
        return tuple(range(1, len(self.cases) + 1))

    @cached_property
    def variables(self) -> dict[str, Variable]:
        """Each output's variables, by name. One along `case` has `case_cost_1`, `case_cost_2`, …"""
        return {
            name if case is None else f"{name}_{case}": Variable(output, case)
            for name, output in self.outputs.items()
            for case in (self.case_numbers if output.dims else [None])
        }

    def variables_of(self, outputs: Iterable[str]) -> tuple[str, ...]:
        """The variables behind some outputs. Any other name stands for itself."""
        return tuple(
            variable
            for name in outputs
            for variable in (
                [f"{name}_{case}" for case in self.case_numbers] if self.dims_of(name) else [name]
            )
        )

    def dims_of(self, output: str) -> tuple[str, ...]:
        return self.outputs[output].dims if output in self.outputs else ()

    @cached_property
    def status_dtypes(self) -> dict[str, str]:
        """The variables that every result has."""
        return {"flags": "uint16", **({"best_case": "int8"} if self.cases else {})}

    @property
    def status(self) -> str:
        """The variable that holds `unwritten` at the points that a store does not yet have."""
        return "best_case" if self.cases else "flags"

    @property
    def unwritten(self) -> int:
        return 0 if self.cases else NOT_COMPUTED.bit

    @cached_property
    def reserved(self) -> frozenset[str]:
        """No axis may have these names, and an input that has one shows as `input_<name>`."""
        outputs = {**self.outputs, **self.policy_outputs}
        firm = [name for name, output in outputs.items() if not output.yields]
        dims = (dim for output in outputs.values() for dim in output.dims)
        return frozenset({*firm, *self.variables_of(firm), *self.status_dtypes, *dims})

    @cached_property
    def output_symbols(self) -> dict[str, str]:
        return {each.symbol: name for name, each in self.outputs.items() if each.symbol}

    @cached_property
    def formulas(self) -> dict[str, str]:
        """The outputs and the lines that are written as text."""
        parts: list[Output | Line] = [*self.outputs.values(), *self.lines.values()]
        return {part.name: part.formula for part in parts if part.formula}

    def is_formula(self, text: str) -> bool:
        """Whether text where an output goes is more than a name."""
        return (
            text in (*self.bits, *self.output_symbols)
            or not all(word.isidentifier() for word in text.split())
            or text.startswith("not ")
        )

    def names_behind(self, texts: Iterable[str]) -> list[str]:
        """The names that some formulas read, directly or through the model's."""
        found: dict[str, None] = {}
        left = [Function((), text) for text in texts]
        while left:
            new = [name for name in left.pop().needs if name not in found]
            found |= dict.fromkeys(new)
            left += [body for name in new for body in self._bodies.get(name, ())]
        return [name for name in found if name not in self.function_names]

    @cached_property
    def function_names(self) -> frozenset[str]:
        """Those of the cases too."""
        return frozenset(self.functions).union(*(case.functions for case in self.cases))

    @cached_property
    def needs(self) -> dict[str, list[str]]:
        """What each name or function outside the cases reads and calls itself."""
        plain = {name: Function((), text) for name, text in self.formulas.items()}
        return {name: body.needs for name, body in {**plain, **self.functions}.items()}

    @cached_property
    def _bodies(self) -> dict[str, list[Function]]:
        """All that each name or function may stand for, in any case."""
        bodies: dict[str, list[Function]] = {}
        parts: list[Model | Case] = [self, *self.cases]
        for part in parts:
            plain = {name: Function((), text) for name, text in part.formulas.items()}
            for name, body in {**plain, **part.functions}.items():
                bodies.setdefault(name, []).append(body)
        return bodies

    def twin_name(self, name: str) -> str:
        """The name of the same output within the order limits, if the model can have any."""
        return self.limits.twin_name(name) if self.limits else name

    def answer(self, name: str | None = None) -> str:
        """The name under which an output, by default the objective, describes the answer.

        With order limits, that is its twin. A given policy is its own answer, though `best_case`
        is still about the best one.
        """
        name = name or self.objective
        is_free = not self.has_limits or (self.has_policy and name != "best_case")
        return name if is_free or self.twin_name(name) not in self.outputs else self.twin_name(name)

    def at_answer(self, formula: str) -> str:
        """A formula, such as a note's condition, with each output as it describes the answer."""
        return renamed(formula, self.answer)

    # Checks

    @cached_property
    def bits(self) -> dict[str, int]:
        return {flag.name: flag.bit for flag in self.flags}

    @cached_property
    def no_answer(self) -> int:
        """The bits of `flags` that leave a point without an answer."""
        return sum(flag.bit for flag in self.flags if flag.blanks)

    @cached_property
    def missing_bits(self) -> int:
        """Those that may leave any one output without a value."""
        return sum(flag.bit for flag in self.flags if flag.blanks or flag.blanks_some)

    def raised(self, flags: int) -> list[Flag]:
        return [flag for flag in self.flags if flags & flag.bit]


def _nested(value: Any, kind: type) -> Any:
    return kind(_nested(v, kind) for v in value) if isinstance(value, list | tuple) else value
