"""How much to order, and how often: an exact lot-sizing model, swept over billions of scenarios.

The names in `__all__` are the public interface. Modules below this one may change.
"""

import importlib
from typing import TYPE_CHECKING, Any

from lotsweep.errors import InputError, InputWarning, StoreError
from lotsweep.model.default import set_default_model
from lotsweep.version import __version__

if TYPE_CHECKING:
    from lotsweep import plot
    from lotsweep.analysis.audit import audit
    from lotsweep.analysis.compare import compare
    from lotsweep.analysis.discovery.discover import discover
    from lotsweep.analysis.optimality import hessian
    from lotsweep.analysis.pareto import pareto
    from lotsweep.analysis.query import query
    from lotsweep.analysis.sensitivity.local import elasticities, tornado
    from lotsweep.analysis.sensitivity.sampled_model import salib_model
    from lotsweep.analysis.sensitivity.sobol import sobol
    from lotsweep.analysis.sensitivity.variance_shares import variance_shares
    from lotsweep.analysis.summarize import summarize
    from lotsweep.analysis.thresholds import boundary, break_even
    from lotsweep.analysis.top import top
    from lotsweep.inventory.paper.reproduce import reproduce
    from lotsweep.inventory.robust.robust_policy import robust_policy
    from lotsweep.parse.model_file import Model
    from lotsweep.reporting import report
    from lotsweep.sources.stored import open_sweep
    from lotsweep.sweep.api import evaluate, solve
    from lotsweep.sweep.inputs import inputs
    from lotsweep.sweep.objective import objective
    from lotsweep.sweep.sweep import Sweep
    from lotsweep.sweep.verify import verify
    from lotsweep.views.latex import to_latex
    from lotsweep.views.library import models

__all__ = [
    "InputError",
    "InputWarning",
    "Model",
    "StoreError",
    "Sweep",
    "__version__",
    "audit",
    "boundary",
    "break_even",
    "compare",
    "discover",
    "elasticities",
    "evaluate",
    "hessian",
    "inputs",
    "models",
    "objective",
    "open_sweep",
    "pareto",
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
    "Model": "parse.model_file",
    "models": "views.library",
    "hessian": "analysis.optimality",
    "Sweep": "sweep.sweep",
    "evaluate": "sweep.api",
    "reproduce": "inventory.paper.reproduce",
    "inputs": "sweep.inputs",
    "objective": "sweep.objective",
    "open_sweep": "sources.stored",
    "solve": "sweep.api",
    "verify": "sweep.verify",
    "query": "analysis.query",
    "to_latex": "views.latex",
    "report": "reporting",
    "summarize": "analysis.summarize",
    "discover": "analysis.discovery.discover",
    "pareto": "analysis.pareto",
    "top": "analysis.top",
    "variance_shares": "analysis.sensitivity.variance_shares",
    "robust_policy": "inventory.robust.robust_policy",
    "tornado": "analysis.sensitivity.local",
    "elasticities": "analysis.sensitivity.local",
    "sobol": "analysis.sensitivity.sobol",
    "salib_model": "analysis.sensitivity.sampled_model",
    "boundary": "analysis.thresholds",
    "audit": "analysis.audit",
    "compare": "analysis.compare",
    "break_even": "analysis.thresholds",
}


def _paper() -> Any:
    from lotsweep.inventory.definition import PAPER

    return PAPER


set_default_model(_paper)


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
