"""Periodic approximation: a permutation of cells, its cycles, and one FFT for each."""
