"""The HTML report, for any model."""
