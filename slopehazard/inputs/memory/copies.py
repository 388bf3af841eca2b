"""Data in memory are written to files, so that they get every check that files do, and a run can be repeated."""

from __future__ import annotations

import hashlib
import re
import sys
import tempfile
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from slopehazard._base.errors import InputError
from slopehazard._base.files import explained_write_errors
from slopehazard.gis import ogr
from slopehazard.gis.archives import ogr_name
from slopehazard.inputs.memory.arrays import has_steps, write_geotiff, write_netcdf

_DIGEST_LETTERS = 12


def is_in_memory(value: Any) -> bool:
    """A program that has not imported a library has none of its objects."""
    kinds = (("xarray", "DataArray"), ("xarray", "Dataset"), ("pandas", "DataFrame"), ("pandas", "Series"))
    return any(isinstance(value, getattr(sys.modules.get(module), name, ())) for module, name in kinds)


def passing_folder() -> Path:
    """A new one, which is removed when the program ends."""
    return Path(tempfile.mkdtemp(dir=_passing().name))


@cache
def _passing() -> tempfile.TemporaryDirectory[str]:
    return tempfile.TemporaryDirectory(prefix="slopehazard-", ignore_cleanup_errors=True)


class Copies:
    """Each is named for its content. So the same data give the same untouched file, and a run can be resumed."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.new_files: list[Path] = []

    def as_paths(self, value: Any, name: str, needs_crs: bool = True) -> Any:
        """The same, with a path in place of all data in memory, however deep in it they lie."""
        if is_in_memory(value):
            return self._copy_of(value, name, needs_crs)
        if isinstance(value, np.ndarray) and value.ndim > 1:
            raise InputError(
                f"{name} is a plain array, which has no place on a map. Give an xarray DataArray with a CRS."
            )
        if isinstance(value, Mapping):
            return {
                key: self.as_paths(
                    item, name if key in ("path", "paths") else str(key), needs_crs and not value.get("crs")
                )
                for key, item in value.items()
            }
        if isinstance(value, list | tuple):
            return type(value)(self.as_paths(item, name, needs_crs) for item in value) if _holds_data(value) else value
        return value

    def _copy_of(self, data: Any, name: str, needs_crs: bool) -> Path:
        data = _plainest(data)
        suffix, write = _format_of(data)
        stem = re.sub(r"[^A-Za-z0-9]+", "_", name).strip("_")[:30] or "data"
        with explained_write_errors(self.folder):
            self.folder.mkdir(parents=True, exist_ok=True)
            with tempfile.TemporaryDirectory(dir=self.folder, prefix=".") as scratch:
                written = Path(scratch) / f"{stem}{suffix}"
                write(data, written, name, needs_crs)
                with written.open("rb") as file:
                    digest = hashlib.file_digest(file, "sha256").hexdigest()
                path = self.folder / f"{stem}-{digest[:_DIGEST_LETTERS]}{suffix}"
                if not path.exists():
                    written.replace(path)
                    self.new_files.append(path)
        return path


@contextmanager
def copies_in(folder: Path | None) -> Iterator[Copies]:
    """With no folder they last only as long as the block. Input that is refused leaves none."""
    if folder is None:
        with tempfile.TemporaryDirectory(prefix="slopehazard-") as scratch:
            yield Copies(Path(scratch))
        return
    new_folders = [each for each in (folder, *folder.parents) if not each.exists()]
    copies = Copies(folder)
    try:
        yield copies
    except InputError:
        for path in copies.new_files:
            path.unlink(missing_ok=True)
        for each in new_folders:
            with suppress(OSError):  # it holds something else
                each.rmdir()
        raise


def _holds_data(items: list[Any] | tuple[Any, ...]) -> bool:
    return any(is_in_memory(item) or isinstance(item, Mapping | np.ndarray) for item in items)


def _plainest(data: Any) -> Any:
    """A Dataset of one grid is an array, and one run of values is a table."""
    if hasattr(data, "data_vars") and len(grids := [each for each in data.data_vars.values() if each.ndim > 1]) == 1:
        return data if has_steps(grids[0]) else grids[0].assign_attrs({"crs": data.attrs.get("crs")} | grids[0].attrs)
    if hasattr(data, "to_series") and data.ndim == 1:
        unit = data.attrs.get("units")
        return data.to_series().to_frame(f"{data.name or 'rain'} ({unit})" if unit else data.name or "rain")
    if hasattr(data, "to_frame"):
        return data.to_frame("geometry" if data.dtype.name == "geometry" else data.name or "rain")
    return data


def _format_of(data: Any) -> tuple[str, Callable[[Any, Path, str, bool], None]]:
    if hasattr(data, "dims"):
        return (".nc", write_netcdf) if has_steps(data) else (".tif", write_geotiff)
    if getattr(data, "active_geometry_name", None):
        return ".gpkg", _write_layer
    return ".csv", _write_table


def _write_table(frame: Any, path: Path, name: str, needs_crs: bool) -> None:
    is_telling = frame.index.name is not None or frame.index.dtype.kind not in "iu"
    frame.to_csv(path, index=is_telling, index_label=frame.index.name or "time", lineterminator="\n")


def _write_layer(frame: Any, path: Path, name: str, needs_crs: bool) -> None:
    if frame.crs is None and needs_crs:
        raise InputError(
            f'{name} is a table with no coordinate reference system. Give it one with .set_crs("EPSG:CODE").'
        )
    if frame.index.name is not None and frame.index.name not in frame:
        frame = frame.reset_index()
    # GDAL has no rings, and crashes on one.
    is_ring = frame.geom_type == "LinearRing"
    if is_ring.any():
        frame = frame.copy()
        frame.loc[is_ring, frame.active_geometry_name] = shapely.from_wkb(frame.geometry[is_ring].to_wkb().to_numpy())
    frame = frame.astype({each: str for each in frame if frame[each].dtype.kind in "mc"})  # GDAL has no such types
    others = [each for each in frame if each != frame.active_geometry_name and frame[each].dtype.name == "geometry"]
    # A fixed date makes the same table give the same bytes. A field named fid must not set the order of the rows.
    failures: tuple[type[Exception], ...] = (NotImplementedError, *ogr.failures())
    ogr.set_gdal_config_options({"OGR_CURRENT_DATE": "2000-01-01T00:00:00.000Z"})
    try:
        with warnings.catch_warnings(action="ignore"):
            names = {"FID": "slopehazard_row", "GEOMETRY_NAME": "slopehazard_shape", "SPATIAL_INDEX": "NO"}
            ogr.write_dataframe(frame.drop(columns=others), ogr_name(path), layer="data", layer_options=names)
    except failures as error:
        raise InputError(f"Cannot use the table {name} ({error}). Keep only the columns that are needed.") from None
    finally:
        ogr.set_gdal_config_options({"OGR_CURRENT_DATE": None})
