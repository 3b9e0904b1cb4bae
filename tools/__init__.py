"""Tools for working on lotsweep. They are not installed with it."""
