"""Reading Zarr stores, without ever mistaking a missing chunk for fill values."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import google_crc32c
import xarray as xr
from zarr.storage import LocalStore

from koopx._errors import KoopxError
from koopx._labels.datasets import frequency_coordinates, parameter_coordinate
from koopx._labels.provenance import require_known_format, settings_of
from koopx._labels.variables import THETA, VARIABLES
from koopx._stores import layout


class _StrictStore(LocalStore):
    async def get(self, key: str, *args: Any, **kwargs: Any) -> Any:
        return self._present(key, await super().get(layout.on_disk(key), *args, **kwargs))

    def get_sync(self, key: str, *args: Any, **kwargs: Any) -> Any:
        """Zarr 3.2 and later may take this route instead."""
        get = getattr(super(), "get_sync")  # noqa: B009
        return self._present(key, get(layout.on_disk(key), *args, **kwargs))

    def _present(self, key: str, value: Any) -> Any:
        _, *rest = key.split("/")
        if value is not None or not rest or not (rest[0] == "c" or rest[0][0].isdigit()):
            return value
        if not self.root.is_dir():
            raise KoopxError(
                f"{self.root} was moved or replaced after it was opened. Open it again."
            )
        raise _damaged(self.root, f"the chunk {key} is missing")


def open_store(path: Path, *, chunks: Any = None, without: Collection[str] = ()) -> xr.Dataset:
    """Open lazily; with dask if ``chunks`` is given. Read it under `blaming`."""
    if not path.is_dir():
        raise KoopxError(f"There is no store {path}. Run the workflow to make it.")
    with blaming(path):
        root = layout.root_metadata(path)
        require_known_format(root["attributes"], str(path))
        restored = _coordinates_from_settings(root)
        dataset = xr.open_dataset(
            _StrictStore(path.absolute(), read_only=True),  # type: ignore[arg-type]
            engine="zarr",
            chunks=chunks,
            cache=False,
            consolidated=True,
            zarr_format=3,
            drop_variables=[*without, *restored],
        )
    return dataset.assign_coords({k: v for k, v in restored.items() if k not in without})


def _coordinates_from_settings(root: dict[str, Any]) -> dict[str, xr.Variable]:
    """Return those whose folders may not have survived a copy.

    Archivers mangle names such as θ, and some file systems take K and k for the same name.
    """
    stored, settings = root["consolidated_metadata"]["metadata"], settings_of(root["attributes"])
    restored = frequency_coordinates(stored[THETA]["shape"][0]) if THETA in stored else {}
    for name, values in settings.get("parameters", {}).items():
        if name in stored:
            restored[name] = parameter_coordinate(name, values)
    if "N" in stored:
        n = settings["n"]
        restored["n"] = xr.Variable(["n"] if stored["n"]["shape"] else [], n, VARIABLES["n"].attrs)
    return restored


def load(path: Path, without: Collection[str] = ()) -> xr.Dataset:
    with blaming(path):
        return open_store(path, without=without).load()


def verify_chunk(store: Path, chunk: Path) -> None:
    """Check a chunk against the checksum at its end, without decoding it."""
    with blaming(store), chunk.open("rb", buffering=0) as stream:
        checksum, remaining = 0, chunk.stat().st_size - 4
        while remaining > 0 and (piece := stream.read(min(remaining, 2**17))):
            checksum, remaining = google_crc32c.extend(checksum, piece), remaining - len(piece)
        if stream.read() != checksum.to_bytes(4, "little"):
            raise _damaged(store, f"the chunk {chunk.relative_to(store)} fails its checksum")


@contextmanager
def blaming(path: Path) -> Iterator[None]:
    """Name the store in whatever goes wrong while it is read. Only proof counts as damage."""
    try:
        yield
    except (KoopxError, MemoryError):
        raise
    except Exception as error:
        reason = f"{type(error).__name__}: {error}"
        lost_file = isinstance(error, FileNotFoundError) and path.is_dir()
        if lost_file or "checksum" in reason or "JSONDecodeError" in reason:
            raise _damaged(path, reason) from error
        raise KoopxError(
            f"Cannot read the store {path} ({reason}). It may be healthy: check the path, the "
            "permissions and the disk."
        ) from error


def _damaged(path: Path, reason: str) -> KoopxError:
    return KoopxError(f"The store {path} is damaged ({reason}). Delete it and run again.")
