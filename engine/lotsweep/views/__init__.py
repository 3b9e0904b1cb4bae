"""Results for people and for other programs: text, tables, files, plots and the report."""
