"""What people type: values, ranges, axes and sweep files."""
