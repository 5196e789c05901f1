"""Opening stores lazily, without ever mistaking a missing chunk for fill values."""

from collections.abc import Collection
from pathlib import Path
from typing import Any

import xarray as xr
from zarr.storage import LocalStore

from koopx._errors import KoopxError
from koopx._stores import layout
from koopx._stores.reading import blaming, coordinates_from_settings, damaged, root_of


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
        raise damaged(self.root, f"the chunk {key} is missing")


def open_store(path: Path, *, chunks: Any = None, without: Collection[str] = ()) -> xr.Dataset:
    """Open lazily; with dask if ``chunks`` is given. Read it under `blaming`."""
    restored = coordinates_from_settings(root_of(path))
    with blaming(path):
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
