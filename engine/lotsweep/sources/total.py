# SHIM
from lotsweep.groupby.total import TotalSource

__all__ = ["TotalSource"]
