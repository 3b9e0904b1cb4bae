"""The paper's notation, for matplotlib."""

from lotsweep.inventory.parameters import PARAMETERS
from lotsweep.plots.style import literal

_OUTPUTS = {"profit": "TP", "cycle_years": "T", "stock_fraction": "F", "order_quantity": "Q"}
_GREEK = ("beta", "gamma", "pi")


def written(name: str, *, symbols: bool) -> str:
    """A name that is ready to draw: its symbol, if that is wanted and it has one."""
    own = PARAMETERS[name].symbol if name in PARAMETERS else _OUTPUTS.get(name)
    if not (symbols and own):
        return literal(name)
    letter, _, index = own.partition("_")
    return "$" + "\\" * (letter in _GREEK) + letter + (f"_{{{index}}}" if index else "") + "$"
