"""The ranges of the inputs in which an outcome happens."""
