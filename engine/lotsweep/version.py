"""The three versions that a store records."""

__version__ = "0.2.0"

# Raised when the same inputs would give other numbers, so that no store mixes two models.
MODEL_VERSION = 1

# Raised when an older release could not read what this one stores.
FORMAT_VERSION = 2
