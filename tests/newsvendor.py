"""A second model, which shares no name with the paper's: a whole order, and a cost to minimise.

A kiosk's buyers number from `fewest` to `most`, evenly spread.
"""

import numpy as np

import lotsweep as ls

KEYS = {
    "title": "A newsvendor",
    "parameters": {
        "fewest": {"value": 20, "low": 0, "unit": "copies", "about": "fewest buyers"},
        "most": {"value": 120, "low": 0, "unit": "copies", "about": "most buyers"},
        "waste": {"value": 0.3, "low": 0, "about": "loss on an unsold copy"},
        "miss": {"value": 0.9, "low": 0, "about": "loss on a missed sale"},
    },
    "decisions": {"copies": {"low": "fewest", "high": "most", "integer": True}},
    "derived": {
        "unsold": "(copies - fewest)**2 / (2 * (most - fewest))",
        "missed": "(most - copies)**2 / (2 * (most - fewest))",
    },
    "costs": {"overage": "waste * unsold", "underage": "miss * missed"},
}
MODEL = ls.Model(**KEYS)
AXES = {"waste": [0.1, 0.2, 0.3, 0.5, 0.8], "miss": [0.35, 0.9, 1.7], "most": [60, 95, 120, 200]}


def sweep(**keywords):
    return ls.Sweep(**{"model": MODEL, "axes": AXES} | keywords)


def cost(copies, fewest=20, most=120, waste=0.3, miss=0.9):
    return (waste * (copies - fewest) ** 2 + miss * (most - copies) ** 2) / (2 * (most - fewest))


def best(fewest=20, most=120, waste=0.3, miss=0.9):
    """The copies and their cost. Cost is a parabola about the critical fractile."""
    copies = np.ceil(fewest + (most - fewest) * miss / (miss + waste) - 0.5)
    return copies, cost(copies, fewest, most, waste, miss)
