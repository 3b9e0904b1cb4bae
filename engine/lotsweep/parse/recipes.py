"""The constants, formulas and model that a Parquet file of ours was solved with."""

import json
from collections.abc import Collection, Mapping

from lotsweep.errors import warn
from lotsweep.model.model import FACTOR, Edits
from lotsweep.scenarios.job import INPUTS_ATTRIBUTE, neutral_values, recipe_text
from lotsweep.scenarios.scenarios import Scenarios, as_text

SOLVED_WITH = "solved_with"


def recipe_metadata(scenarios: Scenarios) -> dict[str, str]:
    """The same key and text as in a result's attributes."""
    return {INPUTS_ATTRIBUTE: recipe_text(scenarios)}


def solved_with(scenarios: Scenarios) -> dict[str, str]:
    """The attributes of an answer that is no grid of results. Its Parquet file keeps them too."""
    return {SOLVED_WITH: recipe_text(scenarios)}


def warn_of_other_recipe(
    file: str, metadata: Mapping[bytes, bytes], headings: Collection[str], now: Scenarios
) -> None:
    """Say what a table's answers were solved with, where that is not what is given."""
    try:
        then = json.loads(metadata[INPUTS_ATTRIBUTE.encode()])
        varied = set(then["varying"])
        edits = Edits.from_json(then.get("model", {}))
        neutral = neutral_values(now.original).items()
        fixed = {n: as_text(v) for n, v in neutral if n not in {*varied, *edits.optimized}}
        fixed |= dict(then["fixed"])
        costs, cap = dict(edits.costs), edits.cap_text
    except (KeyError, ValueError, TypeError, AttributeError):  # not ours
        return

    def matters(name: str) -> bool:
        if now.model.is_factor(name):  # only `solve` saves a column without its factor applied
            return "notes" in headings or name.removesuffix(FACTOR) not in now.varying
        return name in now.model.parameters or name in now.fixed

    found = {}  # what it was solved with, and what is given here
    for name, text in fixed.items():
        if not matters(name):
            continue
        if name not in now:
            found[f"{name} = {text}"] = "none"
        elif name in now.fixed and as_text(now.fixed[name]) != text:
            found[f"{name} = {text}"] = as_text(now.fixed[name])
    if then.get("definition") != now.original.definition:
        found = {"another model": now.original.title or "yours"}
    own = dict(now.edits.costs)
    for name in costs | own:
        if costs.get(name) != own.get(name):
            found[f"the cost {name} = {costs.get(name, 'none')}"] = own.get(name, "none")
    if not now.model.has_policy and cap != (own_cap := now.edits.cap_text):
        found[f"the cap {cap or 'none'}"] = own_cap or "none"
    if found:
        parts = "; ".join(f"{was} (here {here})" for was, here in found.items())
        warn(
            f"{file} was solved with other constants, on the base {then.get('base')}: {parts}. "
            "Give the same ones to get its answers again."
        )
