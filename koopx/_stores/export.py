"""Results as netCDF for MATLAB and Julia, and as CSV for pgfplots."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import xarray as xr

from koopx._disk.atomic import appearing
from koopx._labels.datasets import frequency_dim
from koopx._stores.experiment import open_experiment
from koopx._stores.netcdf import write_netcdf
from koopx._text import ascii_names, number


def export(experiment: Path, destination: Path | None) -> Iterator[Path]:
    """Write the files, and yield each as it is finished."""
    tree = open_experiment(experiment)
    if destination is None:  # In its own folder, no file of an earlier export may pass for current.
        destination = experiment / "export"
        for earlier in [*destination.glob("projections_n*.nc"), *destination.glob("density_*.csv")]:
            earlier.unlink()
    for node in tree.leaves:
        path = destination / f"{node.path.strip('/').replace('/', '_')}.nc"
        with appearing(path) as draft:
            write_netcdf(node.to_dataset(), draft)
        yield path
    density = tree["density"].to_dataset()["density"].load()
    for observable, name in ascii_names(density["observable"].values, for_files=True).items():
        path = destination / f"density_{name}.csv"
        with appearing(path) as draft:
            _write_table(density.sel(observable=observable), draft)
        yield path


def _write_table(density: xr.DataArray, path: Path) -> None:
    """Write the frequencies, then one column for each point of the sweep."""
    axis = frequency_dim(density)
    names = ascii_names(str(dim) for dim in density.dims if dim != axis)
    if not names:
        density, names = density.expand_dims(density=[0]), {"density": "density"}
    columns = density.stack(point=list(names)).transpose(axis, "point")
    headers = [
        "_".join(
            f"{name}{number(value)}" for name, value in zip(names.values(), point, strict=True)
        )
        for point in columns.indexes["point"].tolist()
    ]
    headers = ["density"] if headers == ["density0"] else headers
    table = np.column_stack([density[axis], columns])
    np.savetxt(
        path,
        table,
        "%.17g",
        ",",
        header=",".join([*ascii_names([axis]).values(), *headers]),
        comments="",
    )
