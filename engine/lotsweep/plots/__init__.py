"""Plots of any model's results."""
