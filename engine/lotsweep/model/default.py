"""The model that is meant where none is named. The package's public layer hands it in."""

from collections.abc import Callable
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from lotsweep.model.model import Model

_load: "Callable[[], Model]"


def set_default_model(load: "Callable[[], Model]") -> None:
    """It is loaded only when it is needed, so that `import lotsweep` stays quick."""
    global _load
    _load = load


def default_model() -> "Model":
    return _load()
