"""Solving many points: in memory, lazily or into a store, on threads or on a cluster."""
