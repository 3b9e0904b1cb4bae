"""The model for one point, as plain formulas. docs/model.md has the same, in the same symbols."""
