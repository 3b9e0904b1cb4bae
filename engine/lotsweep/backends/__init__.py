"""A graph as work: NumPy calls for small jobs, and generated numba loops for large ones."""
