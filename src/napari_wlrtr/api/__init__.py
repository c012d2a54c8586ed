"""The public functions: check the input, estimate what is global, tile, and wrap the result."""
