"""A model's parameters as a table: to read, or to fill in."""

import math
from fractions import Fraction
from pathlib import Path

from lotsweep.errors import InputError, listed
from lotsweep.model.model import Model
from lotsweep.tables.writers.export import save
from lotsweep.views.terminal import Screen


def parameter_records(model: Model) -> list[dict[str, str]]:
    return [
        {"name": p.name, "symbol": p.symbol, "unit": p.unit, "range": p.range.words}
        | {
            "default" if model.definition else base: _as_text(p.default(base))
            for base in reversed(model.bases)
        }
        | {"meaning": "" if model.definition and p.meaning == p.name else p.meaning}
        for p in model.numbers.values()
    ]


def _as_text(default: str | float | None) -> str:
    if default is None or isinstance(default, str):
        return default or "required"
    is_short = float(f"{default:g}") == default
    return f"{default:g}" if is_short else str(Fraction(default).limit_denominator(1000))


def show_parameters(screen: Screen, model: Model) -> None:
    records = parameter_records(model)
    if not records:
        screen.say("This model has no parameters.")
        return
    has_room = screen.width >= 140 or model.definition
    headings = [name for name in records[0] if name != "meaning" or has_room]
    headings = [name for name in headings if any(row[name] for row in records)]
    screen.table(headings, ([row[n] for n in headings] for row in records), "l" * len(headings))
    for name, options in model.categories.items():
        usual = model.parameters[name].default(model.bases[0])
        screen.say()
        screen.say(
            f"{name} is {' or '.join(o + ' (the default)' * (o == usual) for o in options)}."
        )


def save_template(screen: Screen, model: Model, path: Path) -> None:
    """A column for each parameter, with an example as the first row."""
    from lotsweep.tables.writers.rows import as_rows  # loads pyarrow

    if path.exists():
        raise InputError(f"{path} exists, and may have been filled in. Give a new name.")
    plain, example = model.bases[0], model.bases[-1]
    row: dict[str, object] = {
        "item": ["an example" if example == plain else f"the {example}'s example"]
    }
    for p in model.numbers.values():
        value = p.default(example)
        is_number = isinstance(value, int | float) and math.isfinite(value)
        row[f"{p.name} ({p.unit})" if p.range.takes_percent or "%" not in p.unit else p.name] = [
            float(value or 0) if is_number else math.nan
        ]
    save([as_rows(row)], path)
    required = [name for name, p in model.numbers.items() if p.default(plain) is None]
    screen.say(
        f"Wrote {path}. Add a row for each item, and delete the columns that you do not need. "
        f"Required: {listed(required, 30) or 'none'}."
    )
