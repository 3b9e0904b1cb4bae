"""What is to be solved: scenarios, what is wanted of them, and their blocks."""
