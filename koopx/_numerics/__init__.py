"""The algorithms, on bare arrays and plain callables."""
