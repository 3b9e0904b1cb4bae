"""Edits of a model. Each gives a new one, and a solver sees only the result."""

import contextlib
import functools
import re
from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace

from lotsweep.errors import InputError, error_context
from lotsweep.graph.parsing import parse
from lotsweep.model.additivity import Kinds, is_additive
from lotsweep.model.model import Edits, Model
from lotsweep.model.parts import Constraint, Decision, Line, Output

CAP = "cap"

# Inputs that no user can type: the prices that meet a shared cap, free and within order limits,
# and how much of it is left unused.
SHARED_PRICE, SHARED_ORDERABLE_PRICE = "<cap price>", "<orderable cap price>"
SHARED_SLACK = "<cap left>"
# The prices between which one that meets a cap is looked for.
LOWEST_PRICE, HIGHEST_PRICE = 1e-20, 1e20


def edited(
    model: Model, edits: Edits, inputs: Collection[str] = (), labels: Collection[str] = ()
) -> Model:
    """A model with a user's edits. A policy and order limits show in the names of the `inputs`."""
    names = (name for name in (*inputs, *labels) if name not in model.reserved)
    taken = frozenset(n for n in names if n in model.outputs or n in model.policy_outputs)
    fixed = tuple(name for name in model.policy if name in inputs)
    has_limits = any(name in inputs for name in model.limit_names)
    model = _edited(model, edits, fixed, has_limits, taken)
    if optional := frozenset(model.optional.keys() & inputs):
        return _with_optional(model, optional, frozenset({*inputs, *labels}))
    return model


@functools.lru_cache(maxsize=256)
def _with_optional(model: Model, given: frozenset[str], taken: frozenset[str]) -> Model:
    """They describe the answer itself, so they have no twins."""
    assert model.optional_outputs
    outputs = model.optional_outputs(model, given)
    free = [each for each in outputs if each.name not in (*taken, *model.outputs)]
    return replace(_with_outputs(model, free), made_by=(_with_optional, (model, given, taken)))


@functools.lru_cache(maxsize=256)
def _edited(
    model: Model, edits: Edits, fixed: tuple[str, ...], has_limits: bool, taken: frozenset[str]
) -> Model:
    made_by = _edited, (model, edits, fixed, has_limits, taken)
    model = with_policy(model, fixed) if fixed else model
    model = replace(model, outputs={n: o for n, o in model.outputs.items() if n not in taken})
    model = with_costs(with_derived(model, edits.derived), edits.costs)
    model = with_limits(with_additivity(model, model.added), are_given=has_limits)
    model = with_chosen(with_optimized(model, edits.optimize), edits.choose)
    model = with_caps(model, edits.caps) if edits.cap else model
    return replace(model, edits=edits, made_by=made_by)


def with_policy(model: Model, fixed: tuple[str, ...]) -> Model:
    """Some decisions are given, and the others are the best for them."""
    outputs = {**model.outputs, **model.policy_outputs}
    notes = tuple(note for note in model.notes if note.decision not in fixed)
    return replace(model, fixed=fixed, outputs=outputs, notes=notes, defaults=model.policy_defaults)


def with_derived(model: Model, formulas: Iterable[tuple[str, str]]) -> Model:
    outputs = (Output(n, "1", n.replace("_", " "), text, yields=True) for n, text in formulas)
    return _with_outputs(model, outputs)


def with_costs(model: Model, formulas: Iterable[tuple[str, str]]) -> Model:
    """A cost that has the name of a line replaces it, in every case."""
    given, lines, outputs = dict(formulas), dict(model.lines), []
    for name, text in given.items():
        lines[name] = replace(lines.get(name, Line(name)), formula=text)
        new = Output(name, _money(model), name.replace("_", " "), is_additive=True, yields=True)
        outputs.append(model.outputs[name] if name in model.lines else new)
    cases = tuple(
        replace(case, formulas={n: text for n, text in case.formulas.items() if n not in given})
        for case in model.cases
    )
    return _with_outputs(replace(model, lines=lines, cases=cases), outputs)


def with_limits(model: Model, *, are_given: bool) -> Model:
    """The outputs that were added get their twins, which are defaults only under given limits."""
    if (limits := model.limits) is None:
        return model
    added = (model.outputs[name] for name in model.added if name.isidentifier())
    twins = [replace(limits.twin(output), yields=True) for output in added]
    if are_given:
        return _with_outputs(replace(model, has_limits=True), twins)
    unwanted = {limits.twin_name(name) for name in model.outputs} - {*model.added}
    return replace(
        model,
        outputs={**model.outputs, **{twin.name: twin for twin in twins}},
        defaults=tuple(name for name in model.defaults if name not in unwanted),
    )


def with_optimized(model: Model, intervals: Iterable[tuple[str, str, str]]) -> Model:
    """Some inputs become decisions, each between two bounds."""
    decisions, outputs = dict(model.decisions), []
    for name, low, high in intervals:
        decisions[name] = Decision(name, low, high, is_input=True)
        own = model.parameter(name)
        best = Output(f"best_{name}", own.attrs["units"], f"best {own.meaning}", yields=True)
        outputs.append(replace(best, is_additive=own.is_additive is not False))
    return _with_new_outputs(replace(model, decisions=decisions), outputs)


def with_chosen(model: Model, axes: Collection[str]) -> Model:
    """Some axes become decisions, so that a point holds only its best position along them."""
    decisions = {**model.decisions, **{axis: Decision(axis, kind="choice") for axis in axes}}
    outputs = [
        Output(f"best_{axis}", "1", f"position of the best {axis}", dtype="int32", yields=True)
        for axis in axes
    ]
    outputs += [advantage(model)] if axes else []
    return _with_new_outputs(replace(model, decisions=decisions), outputs)


def with_caps(model: Model, caps: Sequence[Constraint]) -> Model:
    named = {CAP if len(caps) == 1 else f"{CAP}_{k}": cap for k, cap in enumerate(caps, start=1)}
    objective = model.outputs[model.objective]
    outputs = [replace(shadow_price(n, objective, model.maximizes), yields=True) for n in named]
    if model.has_limits:  # under a shared cap, every item has the whole gap: it is not additive
        meaning = "most that another plan under the cap could gain"
        outputs.append(Output("cap_gap", objective.unit, meaning, yields=True))
    return _with_new_outputs(replace(model, constraints={**model.constraints, **named}), outputs)


def price_name(constraint: str) -> str:
    return "shadow_price" if constraint == CAP else f"shadow_price_{constraint}"


def shadow_price(constraint: str, objective: Output, maximizes: bool) -> Output:
    gain, room = objective.name if maximizes else "saving", constraint.replace("_", " ")
    meaning = f"{gain} from one more unit of {'the cap' if constraint == CAP else room}"
    return Output(price_name(constraint), f"{objective.unit}/unit", meaning)


def read_constraint(typed: object, noun: str, relations: Collection[str]) -> Constraint:
    text = typed.replace("≤", "<=").replace("≥", ">=") if isinstance(typed, str) else ""
    depth, splits = 0, []
    for sign in re.finditer(r"[()]|[<>]=?|[=!]=", text):
        depth += {"(": 1, ")": -1}.get(sign[0], 0)
        if depth == 0 and sign[0] not in "()":
            splits.append(sign)
    if len(splits) != 1 or splits[0][0] not in relations:
        raise InputError(
            f'A {noun} is one comparison with <= or >=, such as "stock_value <= 10000", not '
            f"{typed!r}. For a second limit, give a second {noun}."
        )
    sign = splits[0]
    with error_context("cap") if noun == CAP else contextlib.nullcontext():
        usage, limit = parse(text[: sign.start()]), parse(text[sign.end() :])
    return Constraint(usage.text, "<=" if "<" in sign[0] else ">=", limit.text)


def advantage(model: Model) -> Output:
    meaning = "lead over the next best option"
    return Output("advantage", _money(model), meaning, is_additive=True, yields=True)


def _money(model: Model) -> str:
    return model.outputs[model.objective].unit


def _with_new_outputs(model: Model, outputs: Sequence[Output]) -> Model:
    if taken := [output.name for output in outputs if output.name in model.reserved]:
        raise InputError(f"This would give an output {taken[0]}, as the model does. Rename that.")
    return _with_outputs(model, outputs)


def _with_outputs(model: Model, outputs: Iterable[Output]) -> Model:
    new = {output.name: output for output in outputs}
    return replace(
        model,
        outputs={**model.outputs, **new},
        defaults=tuple(dict.fromkeys([*model.defaults, *new])),
        added=(*model.added, *new),
    )


def with_additivity(model: Model, names: Iterable[str]) -> Model:
    """A derived output may be summed unless its formula shows that it may not."""
    known: Kinds = {}
    outputs = dict(model.outputs)
    for name in names:
        if outputs[name].formula:
            outputs[name] = replace(outputs[name], is_additive=is_additive(model, name, known))
    return replace(model, outputs=outputs)
