# SHIM
from lotsweep.sources.source import Mask

__all__ = ["Mask"]
