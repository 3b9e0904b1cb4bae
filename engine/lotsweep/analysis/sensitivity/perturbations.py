from lotsweep.analysis.sensitivity.local import Row as Row  # SHIM
