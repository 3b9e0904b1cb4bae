# SHIM
from lotsweep.groupby.reduce import NOWHERE, Aggregation

__all__ = ["NOWHERE", "Aggregation"]
