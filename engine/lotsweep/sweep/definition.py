"""From the keywords of a sweep to its job, afresh or as changes to an earlier sweep."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from lotsweep.errors import InputError, error_context, unknown
from lotsweep.model.model import Model
from lotsweep.parse.arguments import TABLE_KEYS, is_a
from lotsweep.parse.axes import add_axis, group_name
from lotsweep.parse.builder import ScenarioBuilder
from lotsweep.parse.edits import add_edits, names_read, policy_inputs
from lotsweep.parse.keywords import OPTION_KEYS
from lotsweep.parse.model_file import read_model
from lotsweep.parse.stored_columns import add_stored
from lotsweep.parse.values import check_keys, read_mapping
from lotsweep.scenarios.job import Job
from lotsweep.scenarios.scenarios import Coordinate, Scenarios
from lotsweep.sources.results import scenarios_of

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
        limits = set(scenarios.model.limit_names)
        if scenarios.model.has_limits and not limits & {*given, *scenarios.varying}:
            given |= limits & scenarios.fixed.keys()
        return cls(job, frozenset(given))

    @property
    def constants(self) -> dict[str, float | str]:
        return {n: v for n, v in self.job.scenarios.fixed.items() if n in self.given}

    @property
    def settings(self) -> dict[str, Any]:
        """Its keywords, other than those that give inputs."""
        job, edits = self.job, self.job.scenarios.edits
        derived = {n: text for n, text in edits.derived if not _is_an_output(job.model, n, text)}
        caps = [str(cap) for cap in edits.caps]
        is_usual = (
            job.outputs == job.scenarios.edited(derived=tuple(derived.items())).model.defaults
        )
        return {
            "title": job.title or None,
            "base": None if job.model.definition else job.scenarios.base,
            "outputs": None if is_usual else list(job.outputs) or ["flags"],
            "dtype": job.dtype,
            "choose": list(edits.choose),
            "cap": caps[0] if len(caps) == 1 else caps or None,
            "derived": derived,
            "costs": dict(edits.costs),
            "optimize": {name: {"low": low, "high": high} for name, low, high in edits.optimize},
        }


def read_definition(spec: Mapping[str, Any]) -> Definition:
    return _finish(_start(read_model(spec.get("model")), spec), spec)


def changed_sweep(old: Definition, changes: Mapping[str, Any]) -> Definition:
    """What is new is read first. Then all of the old that it has not displaced is added."""
    scenarios, settings, model = old.job.scenarios, old.settings, old.job.scenarios.original
    spec, removed = _merge(old, changes)
    if "model" in changes and (model := read_model(changes["model"])).definition:
        spec["base"] = changes.get("base")
    sizes = {*policy_inputs(spec["policy"], model), *spec["axes"], *spec["parameters"]} & {
        *model.alternatives
    }
    if sizes:
        removed |= {*model.alternatives}  # each follows from the other
    has_policy = bool(spec["policy"] or model.policy.keys() & scenarios.input_names - removed)
    has_policy |= scenarios.model.has_policy and bool(sizes)
    spec["policy"] = spec["policy"] if has_policy else None
    builder = _start(model, spec, with_edits=False)

    taken = {*removed, *builder.origins, *map(model.full_name, spec["optimize"])}
    optimized = {name: ends for name, ends in settings["optimize"].items() if name not in taken}
    spec["optimize"] = optimized | spec["optimize"]
    _inherit(builder, scenarios, old.constants, taken, removed)
    if "choose" not in changes:
        spec["choose"] = [axis for axis in spec["choose"] if axis in builder.sizes]
    add_edits(builder, spec)
    return _finish(builder, spec)


def definition_of(result: xr.Dataset) -> Definition:
    """The sweep behind a result, or behind a slice of one."""
    scenarios = scenarios_of(result)
    if scenarios.edits.shared:
        raise InputError(
            "This result shares a cap among its rows, which a sweep cannot do. "
            "Use solve on its table."
        )
    if not scenarios.points:
        raise InputError("This selection has no points. Widen it.")
    outputs = tuple(str(name) for name in result.data_vars if name in scenarios.model.outputs)
    dtype = "float32" if any(result[name].dtype == "float32" for name in outputs) else "float64"
    job = Job(scenarios.copied(), outputs, dtype, result.attrs.get("title", ""))
    # Building it again turns each axis that is down to one point into constants.
    return changed_sweep(Definition.of(job), {})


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
    removed = scenarios.model.categories.keys() & changes.keys()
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
                _name_to_remove(scenarios.model, key, typed, kept)
            else:
                known = sorted({*scenarios.input_names, *axes_of(scenarios)})
                removed.add(_name_to_remove(scenarios.model, key, typed, known))
    return spec, removed


def _name_to_remove(model: Model, key: str, typed: str, known: Collection[str]) -> str:
    """The full name, which must be a known one."""
    full = model.output_symbols.get(typed, typed) if key == "policy" else model.full_name(typed)
    name = typed if typed in known else full
    if name not in known:
        raise unknown(f"name to remove from {key}:", typed, known)
    return name


def _start(model: Model, spec: Mapping[str, Any], *, with_edits: bool = True) -> ScenarioBuilder:
    axes, policy = read_mapping("axes", spec.get("axes")), spec.get("policy")
    with_policy = policy is not None or bool(model.policy.keys() & axes)
    builder = ScenarioBuilder(model, with_policy=with_policy)
    if with_edits:
        add_edits(builder, spec)
    builder.set_options(**{key: spec.get(key) for key in OPTION_KEYS})
    for name, value in read_mapping("parameters", spec.get("parameters")).items():
        builder.set_constant(name, value)
    for name, axis in axes.items():
        _add_any_axis(builder, name, axis)
    for name, value in policy_inputs(policy, model).items():
        if isinstance(value, Mapping) or np.ndim(value):
            _add_any_axis(builder, name, value)
        else:
            builder.set_constant(name, value, "the policy")
    return builder


def _add_any_axis(builder: ScenarioBuilder, name: str, axis: Any) -> None:
    axis = (
        {"table": axis}
        if is_a(axis, "pandas", "DataFrame") or is_a(axis, "polars", "DataFrame")
        else axis
    )
    if not isinstance(axis, Mapping) or "table" not in axis:
        add_axis(builder, name, axis)
        return
    from lotsweep.tables.exact import add_exact_table  # these load pyarrow
    from lotsweep.tables.table import Table

    with error_context(f"Axis {name}"):
        if axis.get("exact") is True:
            add_exact_table(builder, name, axis)
        else:
            dim = group_name(builder, name)
            check_keys(axis, TABLE_KEYS)
            Table(builder, dim, axis)


def _finish(builder: ScenarioBuilder, spec: Mapping[str, Any]) -> Definition:
    # A sweep that was written without the optional outputs must stay the one that its store has.
    outputs, model = spec.get("outputs"), builder.model
    optional = model.optional_names
    builder.reads_optional = bool(optional.intersection(names_read({"": outputs})))
    scenarios = builder.finish()
    if outputs is None and not builder.uses.keys().isdisjoint(list(model.optional)[:1]):
        outputs = [
            n
            for n in scenarios.model.defaults
            if n not in optional - scenarios.edits.formulas.keys()
        ]
    job = Job.read(scenarios, outputs, spec["dtype"], spec.get("title"))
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
    add_stored(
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
    chosen, axes = scenarios.edits.choose, list(scenarios.sizes)
    for place, axis in enumerate(typed | dict.fromkeys(chosen)):
        if axis in chosen:
            axes.insert(place, axis)
    return axes


def _all_of(key: str, old: Definition) -> set[str]:
    scenarios = old.job.scenarios
    return {
        "axes": {*axes_of(scenarios)},
        "parameters": old.constants.keys() - {*scenarios.model.policy, *scenarios.model.categories},
        "policy": {*scenarios.model.policy},
        "optimize": {*scenarios.edits.optimized},
    }.get(key, set())


def _is_an_output(model: Model, name: str, text: str) -> bool:
    """Whether a derived output came from a formula in `outputs`."""
    is_named = name.isidentifier() and text != model.output_symbols.get(name, name)
    return model.is_formula(name) and not is_named
