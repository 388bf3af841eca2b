"""An xarray DataArray as a raster, by rioxarray's conventions."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np
import pyproj
import rasterio
from affine import Affine

from slopehazard._base.arrays import Array
from slopehazard._base.errors import InputError, listing
from slopehazard.gis.rasters.netcdf_axes import role_of

_GRID_MAPPING = "spatial_ref"
_FILLS = ("_FillValue", "nodata", "missing_value")
_SLACK = 0.02  # of a cell, by which coordinates may be uneven


def has_steps(data: Any) -> bool:
    """Whether it is grids through time, or a Dataset; either is kept as netCDF."""
    if hasattr(data, "data_vars"):
        return True
    dataset = data.to_dataset(name="values")
    steps = [name for name, size in data.sizes.items() if size > 1]
    return any(data[name].dtype.kind == "M" or role_of(dataset, name) == "t" for name in steps)


def write_netcdf(data: Any, path: Path, what: str, needs_crs: bool) -> None:
    dataset = data.copy() if hasattr(data, "data_vars") else data.to_dataset(name=data.name or "values").copy()
    for variable in [each for each in dataset.data_vars.values() if each.ndim >= 2]:
        crs = _crs_of(variable, what) or _crs_in(dataset.attrs, what)
        roles = {role_of(dataset, name): str(name) for name in variable.dims}
        if "x" not in roles:
            continue  # such as the bounds of its times
        if crs is None and needs_crs and not roles["x"].lower().startswith("lon"):
            raise _no_crs(what)
        variable.attrs = {key: value for key, value in variable.attrs.items() if key not in ("crs", "transform")}
        variable.encoding = {}
        if crs is not None:
            variable.attrs["grid_mapping"] = _GRID_MAPPING
            dataset.coords[_GRID_MAPPING] = ((), 0, crs.to_cf())
    dataset.attrs = {}
    dataset.to_netcdf(path, engine="h5netcdf")


def write_geotiff(array: Any, path: Path, what: str, needs_crs: bool) -> None:
    crs = _crs_of(array, what)
    if crs is None and needs_crs:
        raise _no_crs(what)
    plane = _north_then_east(array, what)
    values = plane.to_numpy()
    if values.dtype.kind not in "biuf":
        raise InputError(f"{what} is an array of {values.dtype}, and numbers are needed. Give classes as codes.")
    values = values.astype({"bool": "uint8", "float16": "float32"}.get(values.dtype.name, values.dtype.name))
    fill = next((float(np.ravel(array.attrs[key])[0]) for key in _FILLS if array.attrs.get(key) is not None), None)
    if (
        fill is not None
        and values.dtype.kind != "f"
        and not np.iinfo(values.dtype).min <= fill <= np.iinfo(values.dtype).max
    ):
        fill = None
    profile = {"crs": crs and crs.to_wkt(), "transform": _transform_of(plane, what), "nodata": fill}
    layout = {"tiled": True, "compress": "deflate", "zlevel": 1, "bigtiff": "if_safer"}
    with rasterio.open(path, "w", "GTiff", *values.shape[::-1], 1, dtype=values.dtype, **profile, **layout) as file:
        file.write(values, 1)
        file.scales = (float(array.attrs.get("scale_factor", 1)),)
        file.offsets = (float(array.attrs.get("add_offset", 0)),)
        file.units = (str(array.attrs.get("units") or ""),)


def _no_crs(what: str) -> InputError:
    return InputError(
        f"{what} is an array with no coordinate reference system, so its distances are unknown. Give it one with "
        'array.rio.write_crs("EPSG:CODE"), or with array.attrs["crs"] = "EPSG:CODE".'
    )


def _grid_mapping(array: Any) -> dict[str, Any]:
    name = array.encoding.get("grid_mapping") or array.attrs.get("grid_mapping") or _GRID_MAPPING
    return dict(array.coords[name].attrs) if name in array.coords else {}


def _crs_of(array: Any, what: str) -> pyproj.CRS | None:
    return _crs_in(_grid_mapping(array), what) or _crs_in({"crs": array.attrs.get("crs")}, what)


def _crs_in(said: dict[str, Any], what: str) -> pyproj.CRS | None:
    given = next((said[key] for key in ("crs_wkt", "spatial_ref", "crs") if said.get(key) is not None), None)
    try:
        if given is not None:
            return pyproj.CRS.from_user_input(given)
        return pyproj.CRS.from_cf(said) if "grid_mapping_name" in said else None
    except (pyproj.exceptions.CRSError, KeyError):
        raise InputError(f'The CRS of {what} is not understood. Give one such as "EPSG:32632".') from None


def _north_then_east(array: Any, what: str) -> Any:
    dataset = array.to_dataset(name="values")
    by_role = {role_of(dataset, name): name for name in array.dims}
    if not {"x", "y"} <= set(by_role):
        raise InputError(f"{what} has the dimensions {listing(array.dims)}. Name those of its grid 'y' and 'x'.")
    others = [name for name in array.dims if name not in (by_role["x"], by_role["y"])]
    if several := [name for name in others if array.sizes[name] > 1]:
        raise InputError(f"{what} has several layers along {listing(several)}, and one is needed. Choose with .isel().")
    return array.squeeze(others).transpose(by_role["y"], by_role["x"])


def _transform_of(plane: Any, what: str) -> Affine:
    """From its coordinates. One that it has stored has all its digits, but goes stale when the array is cut."""
    stored = _stored_transform(plane)
    if not all(name in plane.coords for name in plane.dims):
        if stored is None:
            raise InputError(f"{what} has no coordinates. Give it those of its cells' centres, as 'x' and 'y'.")
        return stored
    y, x = (plane[name].to_numpy().astype(float) for name in plane.dims)
    left, width = _start_and_step(x, None if stored is None else (stored.c, stored.a), what)
    top, height = _start_and_step(y, None if stored is None else (stored.f, stored.e), what)
    return Affine(width, 0, left, 0, height, top)


def _stored_transform(array: Any) -> Affine | None:
    if text := _grid_mapping(array).get("GeoTransform"):
        return Affine.from_gdal(*map(float, text.split()))
    given = array.attrs.get("transform")
    return None if given is None else Affine(*tuple(given)[:6])


def _start_and_step(centres: Array, stored: tuple[float, float] | None, what: str) -> tuple[float, float]:
    step = np.diff(centres).mean() if len(centres) > 1 else 0.0
    even = centres[0] + step * np.arange(len(centres))
    if not step or np.abs(centres - even).max() > _SLACK * abs(step):
        raise InputError(
            f"The cells of {what} are not evenly spaced, or it has only one across. Give a regular grid, whose "
            "coordinates are float64."
        )
    if stored is not None and stored[1]:
        start, own_step = stored
        start += own_step * round((centres[0] - start) / own_step - 0.5)
        if np.abs(start + own_step * (np.arange(len(centres)) + 0.5) - centres).max() < 1e-4 * abs(step):
            return start, own_step
    return centres[0] - step / 2, step
