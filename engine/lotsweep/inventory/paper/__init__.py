"""The paper's printed formulas and tables, beside ours."""
