"""SHIM"""

from lotsweep.views.answers import brief_points as brief_points
