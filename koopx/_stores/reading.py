"""Reading stores into memory, and telling damage from other trouble."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import google_crc32c
import xarray as xr

from koopx._errors import KoopxError
from koopx._labels.datasets import frequency_coordinates, parameter_coordinate
from koopx._labels.provenance import require_known_format, settings_of
from koopx._labels.variables import THETA, VARIABLES
from koopx._stores import layout
from koopx._stores.chunks import ChunkedArray


def coordinates_from_settings(root: dict[str, Any]) -> dict[str, xr.Variable]:
    """Return those whose folders may not have survived a copy.

    Archivers mangle names such as θ, and some file systems take K and k for the same name.
    """
    stored, settings = root["consolidated_metadata"]["metadata"], settings_of(root["attributes"])
    restored = frequency_coordinates(stored[THETA]["shape"][0]) if THETA in stored else {}
    for name, values in settings.get("parameters", {}).items():
        if name in stored:
            restored[name] = parameter_coordinate(name, values)
    if "N" in stored and "n" in stored and "n" in settings:
        n = settings["n"]
        restored["n"] = xr.Variable(["n"] if stored["n"]["shape"] else [], n, VARIABLES["n"].attrs)
    return restored


def root_of(store: Path) -> dict[str, Any]:
    if not store.is_dir():
        raise KoopxError(f"There is no store {store}. Run the workflow to make it.")
    with blaming(store):
        root = layout.root_metadata(store)
        require_known_format(root["attributes"], str(store))
    return root


def arrays_of(store: Path) -> dict[str, ChunkedArray]:
    listed = root_of(store)["consolidated_metadata"]["metadata"]
    return {name: ChunkedArray(store / layout.on_disk(name), each) for name, each in listed.items()}


def load(store: Path, without: Collection[str] = ()) -> xr.Dataset:
    root = root_of(store)
    attrs, restored = dict(root["attributes"]), coordinates_from_settings(root)
    with blaming(store):
        variables = {
            name: xr.Variable(array.dims, array.load(), array.metadata["attributes"])
            for name, array in arrays_of(store).items()
            if name not in without and name not in restored
        }
    variables |= {name: each for name, each in restored.items() if name not in without}
    labels = {*attrs.pop("coordinates", "").split(), *restored}.intersection(variables)
    return xr.Dataset(variables, attrs=attrs).set_coords(labels)


def verify_chunk(store: Path, chunk: Path) -> None:
    """Check a chunk against the checksum at its end, without decoding it."""
    with blaming(store), chunk.open("rb", buffering=0) as stream:
        checksum, remaining = 0, chunk.stat().st_size - 4
        while remaining > 0 and (piece := stream.read(min(remaining, 2**17))):
            checksum, remaining = google_crc32c.extend(checksum, piece), remaining - len(piece)
        if stream.read() != checksum.to_bytes(4, "little"):
            raise damaged(store, f"the chunk {chunk.relative_to(store)} fails its checksum")


@contextmanager
def blaming(path: Path) -> Iterator[None]:
    """Name the store in whatever goes wrong while it is read. Only proof counts as damage."""
    try:
        yield
    except (KoopxError, MemoryError):
        raise
    except Exception as error:
        reason = f"{type(error).__name__}: {error}"
        if isinstance(error, FileNotFoundError) and error.filename:
            reason = f"{error.filename} is missing"
        lost_file = isinstance(error, FileNotFoundError) and path.is_dir()
        if lost_file or "checksum" in reason or "JSONDecodeError" in reason:
            raise damaged(path, reason) from error
        raise KoopxError(
            f"Cannot read the store {path} ({reason}). It may be healthy: check the path, the "
            "permissions and the disk."
        ) from error


def damaged(path: Path, reason: str) -> KoopxError:
    return KoopxError(f"The store {path} is damaged ({reason}). Delete it and run again.")
