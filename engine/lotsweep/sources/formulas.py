# SHIM
from lotsweep.sources.names import column_variable

__all__ = ["column_variable"]
