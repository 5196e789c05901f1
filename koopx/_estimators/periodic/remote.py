"""The forward transforms of one large grid, on a dask.distributed cluster.

A task is a consecutive run of batches. The worker reads that slice of the order, streams the
samples past it, and returns the binned measure and the kept modes, which are small.
"""

from dataclasses import replace
from pathlib import Path

import numpy as np

from koopx._estimators.estimate import Estimate
from koopx._estimators.periodic.fourier import transform
from koopx._estimators.periodic.fourier.batches import Batch, cut
from koopx._estimators.periodic.fourier.transform_loops import gather_from_slab
from koopx._estimators.periodic.spectra import CycleSpectra
from koopx._machine.tasks import cluster
from koopx._spectra.bands import Band
from koopx._stores.fields import StoredField
from koopx._stores.reading import arrays_of, blaming

#: A task holds about 24 bytes for each of its cells.
_TASK_CELLS = 2**26
#: Each slab costs a pass over the task's cells, so slabs are large.
_CHUNKS_IN_SLAB = 16


def estimate_on_cluster(
    address: str,
    spectra: CycleSpectra,
    cycles: Path,
    samples: Path,
    name: str,
    progress: transform.Progress,
) -> Estimate:
    field = StoredField(samples, name, spectra.grid)
    with cluster(address) as client:
        parts = max(2 * sum(client.nthreads().values()), spectra.grid.cells // _TASK_CELLS)
        shares = cut(spectra.batches, parts)
        mean = client.submit(_total, field, pure=False).result() / (
            cells := spectra.index.order.size
        )
        common = cycles.absolute(), field, mean, cells, spectra.bins, spectra.bands
        futures = [client.submit(_analyse_share, share, *common, pure=False) for share in shares]
        total = transform.Analysis.empty(mean, spectra.bins, len(spectra.bands))
        for share, future in zip(shares, futures, strict=True):  # In order, for equal rounding.
            total += future.result()
            future.release()
            progress(sum(batch.size for batch in share))
    return spectra.interpret(total, field.dtype)


def _total(field: StoredField) -> complex:
    wide = np.result_type(field.dtype, float)
    return sum(np.nansum(slab, dtype=wide).item() for _, slab in field.slabs(_CHUNKS_IN_SLAB))


def _analyse_share(
    share: list[Batch],
    cycles: Path,
    field: StoredField,
    mean: complex,
    count: int,
    bins: int,
    bands: list[Band],
) -> transform.Analysis:
    start, stop = share[0].start, share[-1].span.stop
    with blaming(cycles):
        cells = arrays_of(cycles)["order"].load(slice(start, stop))
    values = np.empty(cells.size, field.dtype)
    for first, slab in field.slabs(_CHUNKS_IN_SLAB):
        gather_from_slab(np.ascontiguousarray(slab), first, cells, values)
    del cells
    # The values now follow the cycles, so the share is a small problem of its own.
    batches = [replace(batch, start=batch.start - start) for batch in share]
    order = np.arange(values.size, dtype=np.int32)
    result = transform.analyse(
        transform.Centered(values, mean),
        order,
        batches,
        cells=count,
        bins=bins,
        bands=bands,
    )
    result.kept = [{start + key: modes for key, modes in kept.items()} for kept in result.kept]
    return result
