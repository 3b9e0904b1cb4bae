"""Expressions for one point: built by ordinary arithmetic, shared, and rearranged."""
