"""Plots of one scenario."""
