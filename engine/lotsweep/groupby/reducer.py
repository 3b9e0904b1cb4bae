# SHIM
from lotsweep.groupby.reduce import Block, Part, Reducer, Result, Total

__all__ = ["Block", "Part", "Reducer", "Result", "Total"]
