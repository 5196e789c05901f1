"""Reading Zarr stores, without ever mistaking a missing chunk for fill values."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import google_crc32c
import xarray as xr
from zarr.storage import LocalStore

from koopx._errors import KoopxError
from koopx._model.provenance import require_known_format


class _StrictStore(LocalStore):
    async def get(self, key: str, *args: Any, **kwargs: Any) -> Any:
        return self._present(key, await super().get(key, *args, **kwargs))

    def get_sync(self, key: str, *args: Any, **kwargs: Any) -> Any:
        """Zarr 3.2 and later may take this route instead."""
        return self._present(key, getattr(super(), "get_sync")(key, *args, **kwargs))  # noqa: B009

    def _present(self, key: str, value: Any) -> Any:
        _, *rest = key.split("/")
        if value is None and rest[:1] == ["c"]:
            raise _damaged(self.root, f"the chunk {key} is missing")
        return value


def open_store(path: Path, *, chunks: Any = None, without: Collection[str] = ()) -> xr.Dataset:
    """Open lazily; with dask if ``chunks`` is given. Read it under `blaming`."""
    if not path.is_dir():
        raise KoopxError(f"There is no store {path}. Run the workflow to make it.")
    with blaming(path):
        store = _StrictStore(path, read_only=True)
        dataset = xr.open_dataset(
            store,  # type: ignore[arg-type]
            engine="zarr",
            chunks=chunks,
            cache=False,
            consolidated=True,
            zarr_format=3,
            drop_variables=without,
        )
    require_known_format(dataset.attrs, str(path))
    return dataset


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
    """Name the store in whatever goes wrong while it is read."""
    try:
        yield
    except (KoopxError, MemoryError):
        raise
    except Exception as error:
        raise _damaged(path, f"{type(error).__name__}: {error}") from error


def _damaged(path: Path, reason: str) -> KoopxError:
    return KoopxError(f"The store {path} is damaged ({reason}). Delete it and run again.")
