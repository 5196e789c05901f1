"""One density on 2^30 cells. It needs about 14 GB of memory and 13 GB of disk."""

from collections.abc import Iterator

from benchmarks.measure import Row, run_experiment


def rows() -> Iterator[Row]:
    usage = run_experiment(n=32_768, precision="single")
    measured = (
        f"{usage.seconds:.0f} s, {usage.memory / 1e9:.1f} GB memory, {usage.disk / 1e9:.1f} GB disk"
    )
    yield Row("ñ = 32,768, single precision", measured, "completes")
