"""Its optimum, derived by hand."""
