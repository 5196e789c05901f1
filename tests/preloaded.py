"""What the fork server holds: all that each run would load again. It must start no thread."""

import gc
import warnings

import smart_open  # noqa: F401
import snakemake.cli
import snakemake.workflow

import koopx._figures.sheets
import koopx._workflow.gather
import koopx._workflow.launch
import koopx._workflow.stages

snakemake.cli.get_argument_parser()  # It finds the plugins.
with warnings.catch_warnings(action="ignore"):
    for observable in ("1j*x1", "x1"):
        koopx.spectrum("cat", observable, 24, projections={"b": {"interval": [0, 1]}}, threads=1)
gc.freeze()  # Or each child's collector would copy every page.
