"""How a block's results lie in its files."""
