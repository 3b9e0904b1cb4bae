"""Grids of results: computed, stored, in a Dataset, or summed."""
