"""Reductions over groups of points."""
