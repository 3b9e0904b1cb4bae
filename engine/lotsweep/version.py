"""The versions that a store records, beside its model's."""

__version__ = "0.3.0"

# Raised when an older release could not read what this one stores.
FORMAT_VERSION = 3
