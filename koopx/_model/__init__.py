"""What users describe: expressions, grids, maps and observables."""
