"""`Sweep`, `solve`, lazy datasets, and running and verifying stores."""
