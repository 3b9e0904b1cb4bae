"""The model of Ahmed et al. (2021): defects that go out for repair, customers who wait, credit."""

from lotsweep.errors import InputError
from lotsweep.graph.expression import where
from lotsweep.graph.formulas import Formula
from lotsweep.inventory import outputs, parameters
from lotsweep.inventory.advice import advise, advise_on_quotes
from lotsweep.inventory.checks import FLAGS, NOTES
from lotsweep.inventory.outputs import BEST, LINES, ORDERABLE, PER_CASE, names
from lotsweep.inventory.parameters import NO_FREE_SHORTAGES, REWORK_RETURN
from lotsweep.inventory.solution import ClosedForm, Search, plain
from lotsweep.inventory.timing import when_to_order
from lotsweep.model.default import default_model
from lotsweep.model.model import Model
from lotsweep.model.parts import Case, Decision

_FLOOR = Formula(NO_FREE_SHORTAGES, ("backorder_cost", (lambda pi: where(pi <= 0, 1.0, 0.0), 1)))
_M, _N = "first_credit_days / days_per_year", "second_credit_days / days_per_year"

PAPER = Model(
    title="Ahmed et al. (2021)",
    version=1,
    parameters={REWORK_RETURN.name: REWORK_RETURN, **parameters.PARAMETERS},
    bases=parameters.BASES,
    phrases={NO_FREE_SHORTAGES: _FLOOR},
    decisions={
        "stock_fraction": Decision("stock_fraction", "min_stock_fraction", "1"),
        "cycle_years": Decision("cycle_years", "0"),
    },
    lines={line.name: line for line in outputs.PROFIT_LINES},
    objective="profit",
    cases=(
        Case("within_credit", "within free credit", f"cycle_years <= {_M}"),
        Case("first_tier", "first interest tier", f"{_M} <= cycle_years <= {_N}"),
        Case("second_tier", "second interest tier", f"cycle_years >= {_N}"),
    ),
    case_noun="credit case",
    limits=outputs.ORDER_LIMITS,
    outputs={output.name: output for output in outputs.OF_THE_OPTIMUM},
    defaults=names(BEST + PER_CASE + ORDERABLE),
    policy=parameters.POLICY,
    alternatives=("order_quantity", "cycle_years"),
    policy_outputs={output.name: output for output in outputs.OF_A_POLICY},
    policy_defaults=(
        "profit",
        "regret",
        *names(BEST[1:] + ORDERABLE),
        "orderable_regret",
        *names(LINES),
    ),
    optional=parameters.TIMING,
    optional_outputs=when_to_order,
    flags=FLAGS,
    notes=NOTES,
    solvers=(ClosedForm, Search),
    advise=advise,
    advise_on_quotes=advise_on_quotes,
    plain=plain,
    made_by=(default_model, ()),
)


def is_paper(model: Model) -> bool:
    """Whether a model is this one, with or without edits."""
    return model.definition is None


def require_paper(model: Model, what: str) -> None:
    if not is_paper(model):
        other = repr(model.title) if model.title else "a model of your own"
        raise InputError(
            f"{what} is only for the built-in model of {PAPER.title}, not for {other}."
        )
