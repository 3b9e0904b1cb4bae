"""The values of the inputs that the model needs and that were not given."""

from collections.abc import Collection

from lotsweep.errors import InputError, listed
from lotsweep.inventory.closed_form.costs import RATES_OF_LINES
from lotsweep.inventory.parameters import LIMITS, MODEL, REWORK_RETURNS
from lotsweep.model.edits import Extensions


def default_values(
    base: str,
    given: Collection[str],
    model: Extensions,
    used_in_formulas: Collection[str],
    *,
    has_limits: bool,
    has_table: bool,
) -> dict[str, float | str]:
    """The base's value for each. An input for which it has none is an error."""
    needed = MODEL + LIMITS if has_limits else MODEL
    defaults = {p.name: p.default(base) for p in needed if p.name not in given}
    # A cost line that the user replaces needs no rates, unless a formula reads them.
    for line, _ in model.costs:
        for rate in RATES_OF_LINES.get(line, ()):
            if rate in defaults and defaults[rate] is None and rate not in used_in_formulas:
                defaults[rate] = 0
        if line == "backordering" and "min_stock_fraction" in defaults:
            defaults["min_stock_fraction"] = 0
    if missing := [name for name, value in defaults.items() if value is None]:
        other = 'start from the paper\'s example with base="paper"'
        if has_table:
            other = f"name its column: --column 'HEADING={missing[0]}' (columns=)"
        raise InputError(
            f"No value for {listed(missing)}. Give {'it' if len(missing) == 1 else 'each'} "
            f"one, or {other}."
        )
    values = {n: v if isinstance(v, str) else float(v or 0) for n, v in defaults.items()}
    if "rework_return" in given:
        return values
    return {"rework_return": REWORK_RETURNS[0], **values}
