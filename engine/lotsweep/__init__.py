"""How much to order, and how often: an exact lot-sizing model, swept over billions of scenarios.

The names in `__all__` are the public interface. Modules below this one may change.
"""

import importlib
from typing import TYPE_CHECKING, Any

from lotsweep.errors import InputError, InputWarning, StoreError
from lotsweep.version import __version__

if TYPE_CHECKING:
    from lotsweep import plot
    from lotsweep.analysis.comparison import compare
    from lotsweep.analysis.discovery import discover
    from lotsweep.analysis.local import elasticities, tornado
    from lotsweep.analysis.query import query
    from lotsweep.analysis.ranking import top
    from lotsweep.analysis.robust import robust_policy
    from lotsweep.analysis.salib import salib_model
    from lotsweep.analysis.sampling import sobol
    from lotsweep.analysis.shares import variance_shares
    from lotsweep.analysis.summary import summarize
    from lotsweep.analysis.threshold import boundary, break_even
    from lotsweep.paper.reproduce import reproduce
    from lotsweep.sweep.api import evaluate, solve
    from lotsweep.sweep.objective import objective
    from lotsweep.sweep.results import inputs
    from lotsweep.sweep.store_source import open_sweep
    from lotsweep.sweep.sweep import Sweep
    from lotsweep.sweep.verifying import verify
    from lotsweep.views.latex import to_latex
    from lotsweep.views.report.page import report

__all__ = [
    "InputError",
    "InputWarning",
    "StoreError",
    "Sweep",
    "__version__",
    "boundary",
    "break_even",
    "compare",
    "discover",
    "elasticities",
    "evaluate",
    "inputs",
    "objective",
    "open_sweep",
    "plot",
    "query",
    "report",
    "reproduce",
    "robust_policy",
    "salib_model",
    "sobol",
    "solve",
    "summarize",
    "to_latex",
    "top",
    "tornado",
    "variance_shares",
    "verify",
]

# Each loads when first used, so that importing lotsweep does not import numba or xarray.
_HOMES = {
    "Sweep": "sweep.sweep",
    "evaluate": "sweep.api",
    "reproduce": "paper.reproduce",
    "inputs": "sweep.results",
    "objective": "sweep.objective",
    "open_sweep": "sweep.store_source",
    "solve": "sweep.api",
    "verify": "sweep.verifying",
    "query": "analysis.query",
    "to_latex": "views.latex",
    "report": "views.report.page",
    "summarize": "analysis.summary",
    "discover": "analysis.discovery",
    "top": "analysis.ranking",
    "variance_shares": "analysis.shares",
    "robust_policy": "analysis.robust",
    "tornado": "analysis.local",
    "elasticities": "analysis.local",
    "sobol": "analysis.sampling",
    "salib_model": "analysis.salib",
    "boundary": "analysis.threshold",
    "compare": "analysis.comparison",
    "break_even": "analysis.threshold",
}


def __dir__() -> list[str]:
    return __all__


def _load(name: str) -> Any:
    if name == "plot":
        return importlib.import_module("lotsweep.plot")
    if name not in _HOMES:
        raise AttributeError(f"module 'lotsweep' has no attribute {name!r}")
    globals()[name] = getattr(importlib.import_module(f"lotsweep.{_HOMES[name]}"), name)
    return globals()[name]


if not TYPE_CHECKING:  # a type checker would otherwise accept any misspelt name
    __getattr__ = _load
