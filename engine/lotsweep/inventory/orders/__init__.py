"""What a buyer reads: an order, and an order list."""
