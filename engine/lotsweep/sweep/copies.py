# SHIM
from lotsweep.sources.coordinates import with_own_coords

__all__ = ["with_own_coords"]
