"""The registry of parameters as a table, for `lotsweep parameters` and for the manual."""

from fractions import Fraction

from lotsweep.inventory.parameters import PARAMETERS

HEADINGS = ("name", "symbol", "unit", "range", "paper", "plain", "meaning")


def parameter_rows() -> list[tuple[str, ...]]:
    return [
        (p.name, p.symbol, p.unit, p.range.words, _shown(p.paper), _shown(p.plain), p.meaning)
        for p in PARAMETERS.values()
    ]


def _shown(default: str | float | None) -> str:
    if default is None:
        return "required"
    if isinstance(default, str):
        return default
    if float(f"{default:g}") == default:
        return f"{default:g}"
    return str(Fraction(default).limit_denominator(1000))
