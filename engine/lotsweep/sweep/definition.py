"""From the keywords of a sweep to its job, afresh or as changes to an earlier sweep."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from lotsweep.errors import unknown
from lotsweep.inventory.outputs import POLICY_SYMBOLS
from lotsweep.inventory.parameters import LIMITS, POLICY
from lotsweep.parse.axes import add_axis
from lotsweep.parse.builder import ScenarioBuilder
from lotsweep.parse.edits import add_extensions, policy_inputs
from lotsweep.parse.stored_columns import add_held
from lotsweep.parse.values import full_name, read_mapping
from lotsweep.scenarios.job import Job
from lotsweep.scenarios.outputs import default_outputs, is_formula
from lotsweep.scenarios.scenarios import Coordinate, Scenarios

_SIZES = {"order_quantity", "cycle_years"}
_MERGED = ("axes", "parameters", "policy", "derived", "costs", "optimize")


@dataclass(frozen=True)
class Definition:
    """A job, and which of its constants are the user's and not the base's."""

    job: Job
    given: frozenset[str]

    @classmethod
    def of(cls, job: Job) -> "Definition":
        """Results do not record what was typed, so whatever differs from the base counts."""
        scenarios = job.scenarios
        given = set(scenarios.changes_from_base())
        limits = {limit.name for limit in LIMITS}
        if scenarios.has_limits and not limits & {*given, *scenarios.varying}:
            given |= limits & scenarios.fixed.keys()
        return cls(job, frozenset(given))

    @property
    def constants(self) -> dict[str, float | str]:
        return {n: v for n, v in self.job.scenarios.fixed.items() if n in self.given}

    @property
    def settings(self) -> dict[str, Any]:
        """Its keywords, other than those that give inputs."""
        job, model = self.job, self.job.scenarios.extensions
        derived = {name: text for name, text in model.derived if not _is_an_output(name, text)}
        plain = replace(job.scenarios, extensions=replace(model, derived=tuple(derived.items())))
        is_usual = job.outputs == default_outputs(plain)
        return {
            "title": job.title or None,
            "base": job.scenarios.base,
            "outputs": None if is_usual else list(job.outputs) or ["flags"],
            "dtype": job.dtype,
            "choose": list(model.choose),
            "cap": " ".join(model.cap) or None,
            "derived": derived,
            "costs": dict(model.costs),
            "optimize": {name: {"low": low, "high": high} for name, low, high in model.optimize},
        }


def read_sweep(spec: Mapping[str, Any]) -> Definition:
    return _finish(_start(spec), spec)


def changed_sweep(old: Definition, changes: Mapping[str, Any]) -> Definition:
    """What is new is read first. Then all of the old that it has not displaced is added."""
    scenarios, settings = old.job.scenarios, old.settings
    spec, removed = _merge(old, changes)
    sizes = {*policy_inputs(spec["policy"]), *spec["axes"], *spec["parameters"]} & _SIZES
    if sizes:
        removed |= _SIZES  # each follows from the other
    has_policy = bool(spec["policy"] or POLICY.keys() & scenarios.input_names - removed)
    has_policy |= scenarios.has_policy and bool(sizes)
    spec["policy"] = spec["policy"] if has_policy else None
    builder = _start(spec, with_model=False)

    taken = {*removed, *builder.origins, *map(full_name, spec["optimize"])}
    optimized = {name: ends for name, ends in settings["optimize"].items() if name not in taken}
    spec["optimize"] = optimized | spec["optimize"]
    _inherit(builder, scenarios, old.constants, taken, removed)
    if "choose" not in changes:
        spec["choose"] = [axis for axis in spec["choose"] if axis in builder.sizes]
    add_extensions(builder, spec)
    return _finish(builder, spec)


def split_coordinates(scenarios: Scenarios) -> tuple[dict[str, Coordinate], dict[str, Coordinate]]:
    """The inputs that vary, by their own names, and the labels."""
    inputs = {name: scenarios.coords[held] for name, held in scenarios.varying.items()}
    held = set(scenarios.varying.values())
    return inputs, {name: c for name, c in scenarios.coords.items() if name not in held}


def _merge(old: Definition, changes: Mapping[str, Any]) -> tuple[dict[str, Any], set[str]]:
    """The old settings with the changes applied, and the inputs and axes that those remove.

    Of the inputs, the keywords hold only the new ones. None removes a name, or a whole table.
    """
    scenarios, settings = old.job.scenarios, old.settings
    spec = settings | dict(changes)
    removed = {"rework_return"} & changes.keys()
    for key in _MERGED:
        is_formulas = key in ("derived", "costs")
        kept = settings[key] if is_formulas else {}
        if key in changes and changes[key] is None:
            kept = {}
            removed |= _all_of(key, old)
        new = read_mapping(key, changes.get(key))
        spec[key] = {name: value for name, value in {**kept, **new}.items() if value is not None}
        for typed in (typed for typed, value in new.items() if value is None):
            if is_formulas:
                _name_to_remove(key, typed, kept)
            else:
                known = sorted({*scenarios.input_names, *axes_of(scenarios)})
                removed.add(_name_to_remove(key, typed, known))
    return spec, removed


def _name_to_remove(key: str, typed: str, known: Collection[str]) -> str:
    """The full name, which must be a known one."""
    full = POLICY_SYMBOLS.get(typed, typed) if key == "policy" else full_name(typed)
    name = typed if typed in known else full
    if name not in known:
        raise unknown(f"name to remove from {key}:", typed, known)
    return name


def _start(spec: Mapping[str, Any], *, with_model: bool = True) -> ScenarioBuilder:
    axes, policy = read_mapping("axes", spec.get("axes")), spec.get("policy")
    builder = ScenarioBuilder(with_policy=policy is not None or bool(POLICY.keys() & axes))
    if with_model:
        add_extensions(builder, spec)
    builder.set_options(base=spec.get("base"), rework_return=spec.get("rework_return"))
    for name, value in read_mapping("parameters", spec.get("parameters")).items():
        builder.set_constant(name, value)
    for name, axis in axes.items():
        add_axis(builder, name, axis)
    for name, value in policy_inputs(policy).items():
        if isinstance(value, Mapping) or np.ndim(value):
            add_axis(builder, name, value)
        else:
            builder.set_constant(name, value, "the policy")
    return builder


def _finish(builder: ScenarioBuilder, spec: Mapping[str, Any]) -> Definition:
    job = Job.read(builder.finish(), spec.get("outputs"), spec["dtype"], spec.get("title"))
    return Definition(job, frozenset(builder.fixed))


def _inherit(
    builder: ScenarioBuilder,
    old: Scenarios,
    constants: Mapping[str, float | str],
    taken: Collection[str],
    removed: Collection[str],
) -> None:
    inputs, labels = split_coordinates(old)
    gone = {*removed, *builder.sizes}
    kept = {n: c for n, c in inputs.items() if n not in taken and gone.isdisjoint(c.dims)}
    # An axis goes with the last of its inputs.
    kept_dims = {dim for c in kept.values() for dim in c.dims}
    gone |= {dim for c in inputs.values() for dim in c.dims} - kept_dims
    points = {name: c.values.item() for name, c in kept.items() if not c.dims}
    for name, value in {**constants, **points}.items():
        if name not in taken:
            builder.set_constant(name, value)
    for dim, size in {**old.sizes, **old.options}.items():
        if dim not in gone:
            builder.add_dimension(dim, size)
    add_held(
        builder,
        {name: c for name, c in kept.items() if c.dims},
        {name: c for name, c in labels.items() if c.dims and gone.isdisjoint(c.dims)},
    )
    order = [dim for dim in dict.fromkeys([*axes_of(old), *builder.sizes]) if dim in builder.sizes]
    builder.sizes = {dim: builder.sizes[dim] for dim in order}
    builder.varying = dict(
        sorted(builder.varying.items(), key=lambda item: order.index(item[1].dims[0]))
    )


def axes_of(scenarios: Scenarios) -> list[str]:
    """Those of the grid in order, and among them the chosen ones, where they were typed."""
    typed = dict.fromkeys(
        d for held in scenarios.varying.values() for d in scenarios.coords[held].dims
    )
    chosen, axes = scenarios.extensions.choose, list(scenarios.sizes)
    for place, axis in enumerate(typed | dict.fromkeys(chosen)):
        if axis in chosen:
            axes.insert(place, axis)
    return axes


def _all_of(key: str, old: Definition) -> set[str]:
    scenarios = old.job.scenarios
    return {
        "axes": {*axes_of(scenarios)},
        "parameters": old.constants.keys() - {*POLICY, "rework_return"},
        "policy": {*POLICY},
        "optimize": {*scenarios.extensions.optimized},
    }.get(key, set())


def _is_an_output(name: str, text: str) -> bool:
    """Whether a derived output came from a formula in `outputs`."""
    return is_formula(name) and (not name.isidentifier() or text == POLICY_SYMBOLS.get(name, name))
