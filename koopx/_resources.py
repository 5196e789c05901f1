"""What comes with the package."""

from pathlib import Path

_PACKAGE = Path(__file__).absolute().parent
# A wheel carries the workflow inside the package; a checkout has it next door.
_WORKFLOW = (_PACKAGE if (_PACKAGE / "workflow").is_dir() else _PACKAGE.parent) / "workflow"

#: The path of the workflow, for use as a Snakemake module.
SNAKEFILE = str(_WORKFLOW / "Snakefile")
TEMPLATES = _PACKAGE / "_config" / "templates"
