"""A field that is larger than the memory that a run takes, stored as a simulation writes it."""

from collections.abc import Iterator

import numpy as np
import yaml
import zarr

from benchmarks.measure import PYTHON, Row, Usage, command, scratch

SNAPSHOTS, COLUMNS, AT_ONCE = 2000, 1000, 10


def _run(rows: int) -> Usage:
    x, rng = (
        np.linspace(0, 9, rows * COLUMNS, dtype="f4").reshape(rows, COLUMNS),
        np.random.default_rng(0),
    )
    waves = np.array([np.cos(x), np.sin(x), np.cos(2 * x) / 3, np.sin(2 * x) / 3])
    noise = rng.standard_normal(x.size * AT_ONCE + SNAPSHOTS * 1000, "f4") / 10
    with scratch() as folder:
        field = zarr.open_group(folder / "field.zarr").create_array(
            "u", shape=(SNAPSHOTS, *x.shape), chunks=(1, *x.shape), dtype="f4",
            dimension_names=["time", "y", "x"], compressors=None,
        )  # fmt: skip
        for first in range(0, SNAPSHOTS, AT_ONCE):
            phases = (
                0.31 * np.arange(first, first + AT_ONCE)[:, None] * [1, 1, 2, 2]
                - [0, np.pi / 2] * 2
            )
            values = np.tensordot(np.cos(phases).astype("f4"), waves, 1)
            field[first : first + AT_ONCE] = values + noise[first * 997 :][: values.size].reshape(
                values.shape
            )
        experiment = {"name": "field", "trajectory": "field.zarr", "atoms": True, "figures": False}
        (folder / "config.yaml").write_text(yaml.safe_dump({"experiments": [experiment]}))
        return command([*PYTHON, "koopx", "run", "config.yaml"], folder)


def rows() -> Iterator[Row]:
    small, large = _run(100), _run(1000)
    yield Row("a field of 8 GB", f"{large.memory / 1e9:.2f} GB of memory", f"{large.seconds:.0f} s")
    yield Row(
        "the same, against 0.8 GB",
        f"{small.seconds:.1f} s",
        f"{large.seconds / small.seconds:.1f}× the time",
    )
