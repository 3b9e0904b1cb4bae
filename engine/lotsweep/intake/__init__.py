"""What people type, read into arrays: values, formulas, axes, tables and sweep files."""
