# SHIM
from lotsweep.analysis.points import metadata_in, metadata_of

__all__ = ["metadata_in", "metadata_of"]
