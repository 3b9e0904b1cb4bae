"""A model as mathematics, for a paper or a notebook."""
