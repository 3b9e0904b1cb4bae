"""Plots with matplotlib, in one style."""
