"""The model: what goes in, what comes out, and the compiled kernels between them."""
