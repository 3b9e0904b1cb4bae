"""One HTML file about a sweep, which needs no network."""
