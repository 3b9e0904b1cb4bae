"""Where blocks run: on threads, or on a cluster."""
