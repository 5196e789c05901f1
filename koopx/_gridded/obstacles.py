"""Continuing a velocity smoothly into an obstacle, so that the spline is right up to its edge."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage, sparse
from scipy.sparse.linalg import splu

from koopx._arrays import Real
from koopx._errors import KoopxError
from koopx._gridded.coverage import Axis
from koopx._gridded.missing import Inside, gaps_in_use, missing_error, nearest_known

#: In nodes. A spline feels what lies deeper by under 1%.
_DEPTH = 4
#: The continuation keeps high differences small. The lower ones settle what they leave open.
_WEIGHTS = {4: 1.0, 3: 0.2, 2: 3e-3, 1: 1e-4}
#: A stream function's fill may differ from its continuation by this many times a typical step.
_CLIFF = 2


def continue_into_gaps(
    values: Real, axes: Sequence[Axis], fill: float | None, inside: Inside | None, is_stream: bool
) -> None:
    """Fill the gaps of snapshots (time, x1, …). Only those in the region take the ``fill``."""
    missing = np.zeros(values.shape[1:], bool)
    for snapshot in values:
        missing |= np.isnan(snapshot)
    if not missing.any():
        return
    needed = gaps_in_use(missing, axes, inside)
    if needed.any() and (fill is None or missing.all()):
        remedy = "If they are an obstacle, give a 'region' that leaves it out."
        if not is_stream and not missing.all():
            remedy += " If the fluid is at rest there, add 'fill: 0'."
        raise missing_error(needed, axes, remedy)
    if is_stream and needed.any():
        _require_no_cliff(values[0], needed & np.isnan(values[0]), fill or 0)
    for snapshot in values if needed.any() else ():
        snapshot[needed & np.isnan(snapshot)] = fill
    if not (missing := missing & ~needed).any():
        return
    band = missing & ndimage.binary_dilation(~missing, iterations=_DEPTH)
    differences = _differences(axes, ~missing | band, band)
    unknown, known = differences[:, band.ravel()], differences[:, ~missing.ravel()]
    solver = splu(sparse.csc_array(unknown.T @ unknown + 1e-12 * sparse.eye_array(band.sum())))
    deep = missing & ~band
    nearest = tuple(index[deep] for index in nearest_known(deep, axes))
    for snapshot in values:
        snapshot[band] = solver.solve(-unknown.T @ (known @ snapshot[~missing]))
        snapshot[deep] = snapshot[nearest]


def _differences(
    axes: Sequence[Axis], usable: NDArray[np.bool_], band: NDArray[np.bool_]
) -> sparse.csc_array:
    """Return the divided differences along each axis that touch the band, and no deeper node."""
    numbers, blocks = np.arange(usable.size).reshape(usable.shape), []
    for along, axis in enumerate(axes):
        size, rows = axis.nodes.size, np.moveaxis(numbers, along, 0).reshape(axis.nodes.size, -1)
        for order, weight in _WEIGHTS.items():
            firsts = np.arange(size if axis.periodic else size - order)[:, None]
            index, weights = axis.differences(firsts + np.arange(order + 1))
            weights *= weight / np.abs(weights).max(axis=1, keepdims=True)
            touches = np.any([band.ravel()[rows[k]] for k in index.T], axis=0)
            fits = np.all([usable.ravel()[rows[k]] for k in index.T], axis=0)
            first, line = np.nonzero(touches & fits)
            columns = rows[index[first], line[:, None]]
            starts = (order + 1) * np.arange(first.size + 1)
            entries = weights[first].ravel(), columns.ravel(), starts
            blocks.append(sparse.csr_array(entries, shape=(first.size, usable.size)))
    return sparse.csc_array(sparse.vstack(blocks))


def _require_no_cliff(psi: Real, filled: NDArray[np.bool_], fill: float) -> None:
    shore = psi[ndimage.binary_dilation(filled) & ~np.isnan(psi)]
    steps = np.abs(np.concatenate([np.diff(psi, axis=k).ravel() for k in (0, 1)]))
    if shore.size and abs(np.median(shore) - fill) > _CLIFF * np.nanquantile(
        steps, 0.9
    ) / 2 + np.std(shore):
        raise KoopxError(
            f"'fill' is {fill:g}, but beside the missing data the stream function is about "
            f"{np.median(shore):.3g}. The jump would be a false jet. Remove 'fill', and give a "
            "'region' that leaves the obstacle out."
        )
