"""SHIM"""

from lotsweep.model.default import default_model
from lotsweep.views.words import case_names

CASE_NAMES = case_names(default_model()) | {-1: "no optimum"}
NO_CREDIT = "no supplier credit"
