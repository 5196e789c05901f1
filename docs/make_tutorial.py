"""Run the tutorial in a Jupyter kernel, and keep its outputs: small, and alike on each run."""

import base64
import io
import os
import re
import tempfile
from pathlib import Path

import nbformat
from nbclient import NotebookClient
from nbformat import NotebookNode
from PIL import Image
from traitlets.config import Config

TUTORIAL = Path(__file__).with_name("tutorial.ipynb")
#: Python frames a warning with the kernel's temporary file, and with the line that caused it.
WARNING = re.compile(r"^.*:\d+: (\w*Warning: .*\n)(?:  .*\n)?", re.MULTILINE)


def read() -> NotebookNode:
    return nbformat.read(TUTORIAL, as_version=4)


def execute(notebook: NotebookNode) -> None:
    """Replace the outputs with those of a run in an empty folder."""
    settings = {"KOOPX_PROGRESS": "0", "MPLBACKEND": "module://matplotlib_inline.backend_inline"}
    with tempfile.TemporaryDirectory() as folder:
        # Sockets in a private folder, in the place of TCP ports that others could reach or take.
        config = Config(KernelManager={"transport": "ipc", "ip": f"{folder}/kernel"})
        client = NotebookClient(notebook, config=config, record_timing=False, coalesce_streams=True)
        client.execute(cwd=folder, env=os.environ | settings)
    notebook.metadata.language_info.pop("version")
    for output in outputs(notebook):
        if output.get("name") == "stderr":
            output.text = WARNING.sub(r"\1", output.text)


def outputs(notebook: NotebookNode) -> list[NotebookNode]:
    return [output for cell in notebook.cells for output in cell.get("outputs", [])]


def with_palette(png: str) -> str:
    """Reduce a picture in base 64 to 256 colours, which about halves it."""
    with Image.open(io.BytesIO(base64.b64decode(png))) as image:
        small = image.convert("RGB")
    small = small.quantize(256, Image.Quantize.MAXCOVERAGE, kmeans=2, dither=Image.Dither.NONE)
    small.save(file := io.BytesIO(), "png", optimize=True)
    return base64.b64encode(file.getvalue()).decode()


def main() -> None:
    notebook = read()
    execute(notebook)
    for output in outputs(notebook):
        if "image/png" in output.get("data", {}):
            output.data["image/png"] = with_palette(output.data["image/png"])
    nbformat.write(notebook, TUTORIAL)


if __name__ == "__main__":
    main()
