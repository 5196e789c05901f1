"""The default config with its figures and without."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

import yaml

from benchmarks.measure import PYTHON, Row, command, scratch, side_by_side

CONFIG = Path(__file__).parents[1] / "config" / "config.yaml"


def rows() -> Iterator[Row]:
    lines = []

    def run(figures: bool) -> None:
        config = yaml.safe_load(CONFIG.read_bytes())
        config["experiments"][0]["figures"] = figures
        with scratch() as folder:
            (folder / "config.yaml").write_text(yaml.safe_dump(config))
            command([*PYTHON, "koopx", "run", "config.yaml"], folder)
            lines.append(len((folder / "output.log").read_bytes().splitlines()))

    drawn, bare = side_by_side(partial(run, True), partial(run, False), rounds=5)
    yield Row(
        "default config",
        f"{drawn:.1f} s; without figures {bare:.1f} s",
        f"{drawn / bare:.2f}× the time",
    )
    yield Row("the same, output to a log", f"{max(lines)} lines", "")
