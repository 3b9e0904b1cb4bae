"""Answers as text and tables, for any model."""
