"""A lot-sizing model as a value, and its edits. It knows no particular model."""
