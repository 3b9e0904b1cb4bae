"""One scenario as plain numbers. The command line starts sooner without xarray."""

from collections.abc import Mapping
from typing import Any

from lotsweep.intake.arguments import add_arguments
from lotsweep.intake.draft import Draft
from lotsweep.model.outputs import BEST, LINES, PER_CASE, names, planes
from lotsweep.sweep.solving import solve_block


def solve_single(parameters: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, float]]:
    """Every output of one scenario, and every input behind it."""
    draft = Draft()
    add_arguments(draft, parameters)
    scenarios = draft.finish()
    arrays = solve_block(scenarios, (), planes(names(BEST + PER_CASE + LINES)))
    return {name: array.item() for name, array in arrays.items()}, scenarios.values()
