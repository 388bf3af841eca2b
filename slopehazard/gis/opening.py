"""Opening a raster file. That takes far longer than reading a strip of it, so many small reads can keep files open."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import Any

import rasterio
from rasterio.errors import RasterioError

from slopehazard._base.errors import InputError
from slopehazard.gis.other_kinds import refuse_other_kinds

_MOST_OPEN = 64  # macOS allows a process 256 files
_kept: ContextVar[dict[str | Path, Any] | None] = ContextVar("kept", default=None)


@contextmanager
def opened(name: str | Path) -> Iterator[Any]:
    """A raster, with GDAL's failures to open or read it turned into one plain message."""
    try:
        if (kept := _kept.get()) is not None:
            yield _reused(kept, name)
            return
        with rasterio.Env(), rasterio.open(name) as dataset:
            yield dataset
    except (RasterioError, UnicodeError) as error:
        refuse_other_kinds(Path(name))
        cause = str(error.__cause__ or error).strip().rstrip(".")
        raise InputError(
            f"Cannot read {name} as a raster ({cause}). It may be truncated, damaged or of another kind: "
            "copy or download it again, and check that QGIS shows all of it."
        ) from None


def _reused(kept: dict[str | Path, Any], name: str | Path) -> Any:
    kept[name] = kept.pop(name) if name in kept else rasterio.open(name)
    if len(kept) > _MOST_OPEN:
        kept.pop(next(iter(kept))).close()
    return kept[name]


@contextmanager
def files_kept_open() -> Iterator[None]:
    """Those that this thread has read last. They must not change meanwhile."""
    kept: dict[str | Path, Any] = {}
    token = _kept.set(kept)
    try:
        with rasterio.Env():
            yield
    finally:
        _kept.reset(token)
        for dataset in kept.values():
            dataset.close()
