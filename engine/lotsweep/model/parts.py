"""The parts of a model. Formulas are text, with their symbols spelt out."""

import math
import re
import sys
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple

# What an output that is a whole number holds where there is no answer.
NO_OPTIMUM = -1

TINY, HUGE = sys.float_info.min, sys.float_info.max


@dataclass(frozen=True)
class Range:
    """The closed interval of floats that an input may take, and the same in words."""

    low: float
    high: float
    words: str
    takes_percent: bool = False


POSITIVE = Range(TINY, HUGE, "above 0")
NOT_NEGATIVE = Range(0, HUGE, "0 or more")
SHARE = Range(0, 1, "0 to 1", takes_percent=True)
RATE = Range(0, 5, "0 to 5", takes_percent=True)
MULTIPLIER = Range(0, HUGE, "0 or more", takes_percent=True)
ANY = Range(-math.inf, math.inf, "any number", takes_percent=True)


@dataclass(frozen=True)
class Synonyms:
    """What people call a parameter in a table's heading. Each is a regular expression."""

    certain: str = ""  # can mean nothing else, and so is read
    likely: str = ""  # earns a warning, and is never assumed
    unless: str = ""  # makes it something else
    letters: str = ""  # its symbols in textbooks, which may stand in brackets after its name
    # Cells that are no plain number: a pattern, its value from the match, and what to say of it.
    entries: tuple[tuple[str, Callable[[re.Match[str]], float], str], ...] = ()


@dataclass(frozen=True)
class Parameter:
    """One input: a number, or one of some `categories`, which the graph holds as its position.

    `defaults` has a number, a formula or a category for each base that gives it one. A parameter
    that a store may lack has a `neutral` value, at which it changes no result.
    """

    name: str
    symbol: str = ""
    unit: str = "1"
    range: Range = ANY
    meaning: str = ""
    defaults: Mapping[str, float | str] = field(default_factory=dict)
    neutral: float | None = None
    categories: tuple[str, ...] = ()
    is_additive: bool | None = None  # over items; None if that is not known
    synonyms: Synonyms = Synonyms()
    share_of: str = ""  # the parameter that a percentage of it would be taken of
    may_be_share: bool = False  # whether tables often give it as such a percentage
    tex: str = ""  # its symbol in LaTeX, if it has one
    has_free_unit: bool = False  # whether its unit is a user's own words, which may be any
    is_convention: bool = False  # such as the length of a year, which nobody can change
    is_quote: bool = False  # whether suppliers bid it, so that a 0 among their bids is none
    is_optional: bool = False  # whether it changes no policy, so that a gap costs no answer
    pack: str = ""  # the parameter that says how many units a pack holds
    valued_at: str = ""  # the one that turns money into units of this
    is_demand: bool = False  # whether a row with 0 of it has nothing to order, and no fault

    @property
    def attrs(self) -> dict[str, str]:
        """For a result. Some readers would turn the unit "days" into time spans."""
        return {"units": "day" if self.unit == "days" else self.unit, "long_name": self.meaning}

    def default(self, base: str) -> float | str | None:
        return self.defaults.get(base)


@dataclass(frozen=True)
class Decision:
    """What a solver chooses. Its bounds are formulas over the inputs.

    A "choice" is a position along the axis of its name. One that `is_input` is a parameter that
    `optimize` has freed, so other inputs may follow from it.
    """

    name: str
    low: str = "-inf"
    high: str = "inf"
    kind: Literal["real", "integer", "choice"] = "real"
    is_input: bool = False


@dataclass(frozen=True)
class Line:
    """An income or a cost. Without a formula, it is the model's own solver that knows it.

    A user's cost may replace a line that has `rates`: the parameters that switch it off when they
    are 0. The parameters that it `frees` then default to 0 as well.
    """

    name: str
    formula: str = ""
    is_income: bool = False
    rates: tuple[str, ...] = ()
    frees: tuple[str, ...] = ()


class Function(NamedTuple):
    """A derived name with arguments, such as `I(t)`."""

    arguments: tuple[str, ...]
    formula: str

    @property
    def needs(self) -> list[str]:
        """The names that it reads, other than its arguments, and the functions that it calls."""
        from lotsweep.graph.parsing import parse  # loads NumPy, which --help does without

        formula = parse(self.formula)
        return [*(name for name in formula.names if name not in self.arguments), *formula.functions]


@dataclass(frozen=True)
class Case:
    """A part of the policies, in which some lines have formulas of their own."""

    name: str
    words: str
    when: str = ""
    formulas: Mapping[str, str] = field(default_factory=dict)
    functions: Mapping[str, Function] = field(default_factory=dict)


class Constraint(NamedTuple):
    usage: str
    relation: str  # "<=" or ">="
    limit: str

    @property
    def sign(self) -> int:
        """What turns it into an upper limit, as solvers hold every constraint."""
        return 1 if self.relation == "<=" else -1

    def __str__(self) -> str:
        return " ".join(self)


@dataclass(frozen=True)
class Output:
    """One array of a result. Beside the grid's axes, it lies along its own `dims`.

    One with a `dtype` is a whole number, or `NO_OPTIMUM`. It may be a place among `categories`.
    One that `yields` gives up its name to a user's own input, column or formula.
    """

    name: str
    unit: str = "1"
    meaning: str = ""
    formula: str = ""
    dims: tuple[str, ...] = ()
    dtype: str | None = None
    categories: tuple[str, ...] = ()
    is_additive: bool = False  # whether its sum over items means something
    symbol: str = ""  # by which formulas may name it
    tex: str = ""
    yields: bool = False


class Variable(NamedTuple):
    """One number at each point: an output, or one `case` of it."""

    output: Output
    case: int | None = None


@dataclass(frozen=True)
class Flag:
    """A bit of `flags`: why a point has no answer, or else why its answer needs care."""

    bit: int
    name: str
    words: str
    blanks: bool = False
    blanks_some: bool = False  # only some outputs, such as those within the order limits
    cure: str = ""  # how a sweep can keep clear of it


MISSING_INPUT = Flag(1, "missing_input", "an input is missing", blanks=True)
OUT_OF_RANGE = Flag(2, "out_of_range", "an input is outside its range", blanks=True)
TOO_MANY_POLICIES = Flag(8, "too_many_policies", "the integers' bounds are too far apart", True)
UNBOUNDED = Flag(16, "unbounded", "no finite policy is best", blanks=True)
INFEASIBLE = Flag(256, "infeasible", "no policy is allowed, or none has a value", blanks=True)
NOT_CONVERGED = Flag(
    1024, "not_converged", "a search did not settle, so there may be a better policy"
)
IMPRECISE = Flag(2048, "imprecise", "rounding or an integral leaves the answer too few digits")
UNDEFINED_OUTPUT = Flag(4096, "undefined_output", "a derived output has no value", blanks_some=True)
# Only a model without cases has it. Otherwise `best_case` marks the points not yet written.
NOT_COMPUTED = Flag(2**15, "not_computed", "the point is not yet solved", blanks=True)


@dataclass(frozen=True)
class Note:
    """An answer that is right by the model, and still needs care. It is no bit of `flags`."""

    name: str
    words: str
    condition: str
    decision: str = ""  # the one that it is about, so that it says nothing once that is given


@dataclass(frozen=True)
class OrderLimits:
    """Parameters that restrict the policy once any is given.

    The best policy within them has a twin of each output, and those twins are then the answer.
    """

    parameters: tuple[str, ...]
    prefix: str
    words: str
    short_names: Mapping[str, str]

    def twin_name(self, name: str) -> str:
        return self.prefix + self.short_names.get(name, name)

    def twin(self, output: Output) -> Output:
        meaning = f"{output.meaning} {self.words}"
        name = self.twin_name(output.name)
        return replace(output, name=name, meaning=meaning, formula="", symbol="", tex="")
