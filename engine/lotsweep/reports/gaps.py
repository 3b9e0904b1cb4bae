"""Why a scenario has no answer, with the input that is at fault."""

from lotsweep.graph.expression import Expr, is_nan
from lotsweep.groupby.counts import missing_reasons
from lotsweep.groupby.total import TotalSource
from lotsweep.model.parts import MISSING_INPUT, OUT_OF_RANGE
from lotsweep.sources.names import expression
from lotsweep.sources.source import Source
from lotsweep.views.words import spaced


def reasons(source: Source, output: str) -> dict[str, Expr]:
    """Why a point may lack an output, and where that holds. The last holds wherever it does."""
    missing = missing_reasons(source, expression(source, output))
    if isinstance(source, TotalSource):
        return {"a part of the total has none": missing["points"]}
    found, inputs = {}, _suspects(source)
    for flag in (flag for flag in source.model.flags if flag.name in missing):
        for name, value in inputs.items():
            if flag == MISSING_INPUT:
                found[f"{spaced(name)} is missing"] = missing[flag.name] & is_nan(value)
            elif flag == OUT_OF_RANGE:
                allowed = source.model.parameter(name).range
                words = f"{spaced(name)} is outside its range ({allowed.words})"
                found[words] = missing[flag.name] & ((value < allowed.low) | (value > allowed.high))
        found[spaced(flag.words)] = missing[flag.name]
    return found | {"it is masked or undefined": missing["points"]}


def _suspects(source: Source) -> dict[str, Expr]:
    """The inputs that may be at fault. Causes come before the formulas that they spoil."""
    if not source.has_inputs:
        return {}
    scenarios, model = source.scenarios, source.model
    formulas = [name for name, value in scenarios.fixed.items() if isinstance(value, str)]

    # Where no option can be chosen, all of an option's inputs are missing.
    offered = {
        name
        for name, column in scenarios.varying.items()
        if not set(scenarios.coords[column].dims).isdisjoint(source.chosen)
    }

    def rank(name: str) -> tuple[bool, bool, bool, bool]:
        read = model.formula(str(scenarios.fixed[name])).names if name in formulas else ()
        is_implied = name in model.parameters and scenarios.fixed.get(name) == model.parameters[
            name
        ].default(model.bases[0])
        return (
            name not in model.parameters,
            name in formulas or name in offered,
            is_implied,
            not offered.isdisjoint(read),
        )

    names = sorted({*scenarios.varying, *formulas} - model.categories.keys())
    return {n: scenarios.inputs[n] for n in sorted(names, key=rank) if n in scenarios.inputs}
