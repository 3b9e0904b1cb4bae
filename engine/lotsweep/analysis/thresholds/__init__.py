"""The value of an input at which the answer turns."""
