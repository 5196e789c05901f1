"""What the fork server holds. It must start no thread."""

import warnings

import snakemake.cli  # noqa: F401

import koopx._pipeline.gather
import koopx._pipeline.launch
import koopx._pipeline.stages

with warnings.catch_warnings(action="ignore"):
    koopx.spectrum("cat", "1j*x1", 24, projections={"b": {"interval": [0, 1]}}, threads=1)
