"""A kernel is compiled again when any file of the package changes."""

import os
import shutil
import subprocess
import sys

from tests.project import ROOT

SOURCES = {
    "constant.py": "FACTOR = 2\n",
    "inlined.py": """
from koopx._machine.jit import inline

@inline
def shifted(x):
    return x + 1
""",
    "tiny.py": """
from koopx._machine.jit import kernel
from koopx.constant import FACTOR
from koopx.inlined import shifted

@kernel
def tiny(x):
    return FACTOR * shifted(x)

print(tiny(10), "loaded" if tiny.stats.cache_hits else "compiled")
""",
}


def test_a_change_in_another_file_reaches_a_cached_kernel(tmp_path):
    package = tmp_path / "koopx"
    shutil.copytree(ROOT / "koopx", package, ignore=shutil.ignore_patterns("__pycache__"))
    for name, source in SOURCES.items():
        (package / name).write_text(source)

    def run():
        # Python's own cache can miss an edit that keeps a file's size.
        command = [sys.executable, "-B", "-m", "koopx.tiny"]
        env = os.environ | {"PYTHONPATH": str(tmp_path), "NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        return subprocess.check_output(command, cwd=tmp_path, env=env, text=True).strip()

    assert [run(), run()] == ["22 compiled", "22 loaded"]
    (package / "constant.py").write_text("FACTOR = 3\n")
    assert run() == "33 compiled"
    (package / "inlined.py").write_text(SOURCES["inlined.py"].replace("+ 1", "+ 2"))
    assert run() == "36 compiled"
