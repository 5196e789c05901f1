"""What the fork server holds. It must start no thread."""

import warnings

import snakemake.cli  # noqa: F401

import koopx._workflow.gather
import koopx._workflow.launch
import koopx._workflow.stages

with warnings.catch_warnings(action="ignore"):
    koopx.spectrum("cat", "1j*x1", 24, projections={"b": {"interval": [0, 1]}}, threads=1)
