"""Forward transforms along the cycles, and projections back from the modes that a band keeps.

The forward pass leaves a binned measure and the kept modes. Both are small, so the field can be
dropped before the projections are made, one at a time.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import combinations_with_replacement
from typing import Any, NamedTuple, Self

import numpy as np
import scipy.fft
from numpy.typing import NDArray

from koopx._arrays import Cells, Integers, Real
from koopx._estimators.periodic.fourier import awkward, zoom
from koopx._estimators.periodic.fourier.batches import BATCH_CELLS, Batch, deal
from koopx._estimators.periodic.fourier.limits import SHARED_MODES, modes_at_once
from koopx._estimators.periodic.fourier.transform_loops import (
    add_modes,
    bin_products,
    gather_less,
    scatter,
    take_modes,
)
from koopx._machine.threads import run_each, spans, until_abandoned
from koopx._spectra.bands import Arc, Band
from koopx._spectra.measure import MOMENTS

#: Told how many more cells are done.
Progress = Callable[[int], None]


class Centered(NamedTuple):
    """A flat field, transformed without its mean, which would drown the rest in rounding."""

    values: NDArray[Any]
    mean: complex

    @classmethod
    def of(cls, field: NDArray[Any], order: Cells) -> Self:
        flat, wide = field.reshape(-1), np.result_type(field, float)
        pieces = (flat[order[span]] for span in spans(order.size, BATCH_CELLS))
        total = sum(
            part.sum(dtype=wide) for part in ([flat] if flat.size == order.size else pieces)
        )
        return cls(flat, (total / order.size).item())


class ModeBlock(NamedTuple):
    """All modes of a batch, or the modes from ``first`` on of an oversized cycle."""

    modes: NDArray[Any]
    first: int = 0


class KeptModes(NamedTuple):
    """One row of weighted modes for each cycle of a batch, from mode ``first`` on."""

    first: Integers
    rows: NDArray[Any]


@dataclass
class Analysis:
    """What the forward pass leaves, for some of the batches. Analyses add up."""

    #: All the rest is of the field less this.
    mean: complex
    #: Of the long cycles, and of the short ones.
    moments: Real
    band_mass: Real
    #: For each band, the kept modes by the start of their batch.
    kept: list[dict[int, list[KeptModes]]]

    @classmethod
    def empty(cls, mean: complex, bins: int, bands: int) -> "Analysis":
        return cls(mean, np.zeros((2, bins, MOMENTS)), np.zeros(bands), [{} for _ in range(bands)])

    def __iadd__(self, other: "Analysis") -> "Analysis":
        self.moments += other.moments
        self.band_mass += other.band_mass
        for mine, theirs in zip(self.kept, other.kept, strict=True):
            mine.update(theirs)
        return self


def analyse(
    field: Centered,
    order: Cells,
    batches: Sequence[Batch],
    *,
    cells: int,
    bins: int,
    bands: Sequence[Band] = (),
    threads: int = 1,
    progress: Progress = lambda done: None,
) -> Analysis:
    """Transform a field along cycles, of ``cells`` cells in all; 0 bins skips the measure."""
    arcs = [(index, arc) for index, band in enumerate(bands) for arc in band.arcs]

    def analyse_share(share: Sequence[Batch], threads: int = 1) -> Analysis:
        result = Analysis.empty(field.mean, bins, len(bands))

        def keep(
            batch: Batch, rows_in: Callable[[Integers, Integers], Iterable[KeptModes]]
        ) -> None:
            for index, arc in arcs:
                for modes in rows_in(*arc.modes(batch.lengths)):
                    result.band_mass[index] += _weigh(modes, batch.lengths, arc)
                    result.kept[index].setdefault(batch.start, []).append(modes)

        for batch in until_abandoned(share):
            if not bins and _zooming_in_pays(batch, [arc for _, arc in arcs]):
                keep(batch, partial(_zoomed_rows, _gathered(field, order[batch.span]), batch))
                progress(batch.size)
                continue
            for block in _mode_blocks(field, order, batch, threads):
                if bins:
                    _bin(block, block.modes, batch, result.moments[int(batch.short)])
                keep(batch, partial(_rows_in, block, batch))
                progress(block.modes.size)
                del block  # Or it would still be held while the next one is made.
        return result

    # Giant cycles take the whole workspace, so they go one at a time.
    total = analyse_share([batch for batch in batches if batch.size > SHARED_MODES], threads)
    shares = deal([batch for batch in batches if batch.size <= SHARED_MODES], threads)
    for part in run_each(analyse_share, shares, threads):
        total += part
    total.moments /= cells
    total.band_mass /= cells
    return total


def cross_moments(
    fields: Sequence[Centered], order: Cells, batches: Sequence[Batch], bins: int, threads: int
) -> dict[tuple[int, int], Real]:
    """Return the moments of the real and imaginary parts of conj(G_a)·G_b, for a ≤ b."""
    pairs = list(combinations_with_replacement(range(len(fields)), 2))

    def analyse_share(share: Sequence[Batch]) -> Real:
        moments = np.zeros((len(pairs), 2, bins, MOMENTS))
        for batch in until_abandoned(share):
            for blocks in zip(*(_mode_blocks(f, order, batch, 1) for f in fields), strict=True):
                for (a, b), (real, imaginary) in zip(pairs, moments, strict=True):
                    _bin(blocks[a], blocks[b].modes, batch, real)
                    if a != b:
                        _bin(blocks[a], -1j * blocks[b].modes, batch, imaginary)
        return moments

    total = np.sum(run_each(analyse_share, deal(batches, threads), threads), axis=0)
    return dict(zip(pairs, total / order.size, strict=True))


def synthesize(
    kept: dict[int, list[KeptModes]],
    constant: complex,
    order: Cells,
    batches: Sequence[Batch],
    projection: NDArray[Any],
    threads: int,
) -> None:
    """Fill a flat projection with the inverse transform of one band's modes, plus a constant."""

    def synthesize_share(share: Sequence[Batch]) -> None:
        for batch in until_abandoned(share):
            values = np.zeros(batch.size, projection.dtype)
            _transform_back(kept.get(batch.start, []), batch, values)
            if constant:
                values += constant
            scatter(values, order[batch.span], projection)

    run_each(synthesize_share, deal(batches, threads), threads)


def _mode_blocks(field: Centered, order: Cells, batch: Batch, threads: int) -> Iterator[ModeBlock]:
    cells = order[batch.span]
    if batch.oversized:
        passes = -(-cells.size // modes_at_once(order.size))
        for span in spans(cells.size, -(-cells.size // passes)):
            count = span.stop - span.start
            yield ModeBlock(
                zoom.analyse_long(*field, cells, span.start, count, threads), span.start
            )
        return
    values = _gathered(field, cells)
    # SciPy does half the work for real input.
    modes = values if values.dtype.kind == "c" else np.empty(cells.size, np.result_type(values, 1j))
    _each_length(awkward.fft, values, modes, batch)
    yield ModeBlock(modes)


def _gathered(field: Centered, cells: Cells) -> NDArray[Any]:
    values = np.empty(cells.size, field.values.dtype)
    gather_less(*field, cells, values)
    return values


def _each_length(
    transform: Callable[..., NDArray[Any]], source: NDArray[Any], target: NDArray[Any], batch: Batch
) -> None:
    for table, result in zip(batch.groups.split(source), batch.groups.split(target), strict=True):
        result[:] = transform(table, overwrite_x=True)


def _bin(left: ModeBlock, right: NDArray[Any], batch: Batch, moments: Real) -> None:
    lengths, counts = batch.groups
    held = np.array([right.size]) if batch.oversized else lengths
    bin_products(left.modes, right, lengths, counts, left.first, held, moments)


def _weigh(modes: KeptModes, lengths: Integers, arc: Arc) -> float:
    """Apply an arc's weights in place, and return its mass times the number of cells."""
    first, rows = modes
    power = rows.real**2 + rows.imag**2
    if arc.smooth:
        weights = arc.weights((first[:, None] + np.arange(rows.shape[1])) / lengths[:, None])
        rows *= weights
        power *= weights
    return float((power.sum(axis=1, dtype=float) / lengths).sum())


def _zooming_in_pays(batch: Batch, arcs: Sequence[Arc]) -> bool:
    counts = [int(arc.modes(batch.groups.lengths[:1])[1][0]) for arc in arcs]
    return len(arcs) <= 3 and _few_enough_to_zoom(counts, batch)


def _few_enough_to_zoom(counts: Iterable[int], batch: Batch) -> bool:
    """Zooming costs about as much for each mode as a whole FFT does for eight cells."""
    return bool(8 * sum(count + 8 for count in counts) < batch.groups.lengths[0])


def _zoomed_rows(
    values: NDArray[Any], batch: Batch, first: Integers, count: Integers
) -> Iterator[KeptModes]:
    if count.any():
        rows = zoom.analyse(values, first, int(count.max()), batch.lengths)
        yield KeptModes(first, rows * (np.arange(rows.shape[1]) < count[:, None]))


def _rows_in(
    block: ModeBlock, batch: Batch, first: Integers, count: Integers
) -> Iterator[KeptModes]:
    if batch.oversized:
        start, stop = int(first[0]), int(first[0] + count[0])
        for lap in range(start // batch.size, stop // batch.size + 1):
            origin = lap * batch.size + block.first
            low, high = max(start, origin), min(stop, origin + block.modes.size)
            if low < high:
                rows = block.modes[None, low - origin : high - origin].copy()
                yield KeptModes(np.array([low]), rows)
    elif count.any():
        rows = np.zeros((count.size, count.max()), block.modes.dtype)
        take_modes(block.modes, batch.lengths, first, count, rows)
        yield KeptModes(first, rows)


def _transform_back(kept: Sequence[KeptModes], batch: Batch, values: NDArray[Any]) -> None:
    lengths = batch.lengths
    if batch.oversized or _few_enough_to_zoom((rows.shape[1] for _, rows in kept), batch):
        for first, rows in kept:
            zoom.synthesize(rows, first, lengths, values)
    elif kept:
        for first, rows in kept:
            add_modes(rows, lengths, first, values)
        _each_length(scipy.fft.ifft, values, values, batch)
