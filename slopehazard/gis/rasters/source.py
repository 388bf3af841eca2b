"""One band of one raster file, read as a north-up array of real values with NaN where there is none."""

from __future__ import annotations

import math
import re
import warnings
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from affine import Affine
from rasterio.enums import ColorInterp, MaskFlags
from rasterio.errors import NotGeoreferencedWarning

from slopehazard._base.arrays import Array
from slopehazard._base.errors import InputError, listing
from slopehazard._base.progress import Progress
from slopehazard.gis.archives import gdal_name
from slopehazard.gis.grid import Box, Grid, applied, crs_of, horizontal_wkt, same_crs
from slopehazard.gis.opening import opened
from slopehazard.gis.rasters.netcdf_axes import has_east_before_north

# Values that files use for "no data" without saying so, and that no terrain or load has.
_SENTINELS = (-9999.0, -32767.0, -32768.0, -99999.0, -999999.0)
_INTEGER_SENTINELS = {"int16": 32767.0, "uint16": 65535.0}
_HEIGHT_NAMES = {"dem", "dtm", "elevation", "elev", "z", "height", "topo", "topography", "altitude", "band1"}
_INVENTORY_FLAGS = {"crs": "--crs", "variable": "--layer"}
_TRANSLATE_FLAGS = {"crs": "-a_srs EPSG:CODE", "variable": "-b BAND", "nodata": "-a_nodata VALUE"}


class TruncatedError(InputError):
    """A raster that ends before its values do."""


class Options(NamedTuple):
    """What the user says about a raster, and how messages should name the place to say it.

    `section` is that of the pipeline; "inventory" for the command line, and "" where there is no such place.
    """

    crs: str | None = None
    nodata: tuple[float, ...] = ()
    variable: str | None = None
    section: str | None = "dem"
    unit: str | None = None
    hours: float | None = None  # that a rate of rain lasts for
    assumed_grid: Grid | None = None  # whose CRS a raster without one takes, if it then lies over it

    def advice(self, key: str, value: str) -> str:
        if self.section == "inventory" and key in _INVENTORY_FLAGS:
            return f"{_INVENTORY_FLAGS[key]} {value}"
        if self.section == "dem":
            return f"--{key.replace('_', '-')} {value} (or {key} under [dem])"
        if self.section in (None, "", "inventory"):
            return f"gdal_translate {_TRANSLATE_FLAGS[key]}"
        shown = value if key == "nodata" else f'"{value}"'
        return f"{key} = {shown} under [{self.section}] in a pipeline"


@dataclass(frozen=True, kw_only=True)
class RasterSource:
    name: str  # as GDAL opens it
    path: Path
    grid: Grid
    dtype: str
    unit: str  # of the values, as the band declares it
    full_wkt: str  # with the vertical part, if the file has one
    driver: str
    band: int = 1
    flips: tuple[int, int] = (1, 1)  # -1 where the file's rows or columns run against the grid's
    scale: float = 1.0
    offset: float = 0.0
    nodata: tuple[float, ...] = ()
    given_nodata: tuple[float, ...] = ()
    has_mask: bool = False
    is_logarithm: bool = False  # the file holds ln of the values
    rank: int = 0  # where tiles overlap, the higher wins
    parts: tuple[Box, ...] = ()  # if it is known to have no values outside these

    def times(self, factor: float) -> RasterSource:
        """With its values in another unit."""
        return replace(self, scale=self.scale * factor, offset=self.offset * factor)

    def read(self, box: Box, undeclared: set[float], dtype: type = np.float32) -> Array:
        """Values in a box that lies within the grid. Sentinels that had to be masked are added to `undeclared`."""
        rows = (
            (box.top, box.bottom) if self.flips[0] > 0 else (self.grid.height - box.bottom, self.grid.height - box.top)
        )
        columns = (
            (box.left, box.right) if self.flips[1] > 0 else (self.grid.width - box.right, self.grid.width - box.left)
        )
        with opened(self.name) as dataset:
            stored = dataset.read(self.band, window=(rows, columns))
            void = dataset.read_masks(self.band, window=(rows, columns)) == 0 if self.has_mask else np.isnan(stored)
        with np.errstate(over="ignore", invalid="ignore"):
            for value in self.nodata:
                void |= stored == (stored.dtype.type(value) if stored.dtype.kind == "f" else value)
            # A value that a user has read off a message, or off a screen, has only so many digits.
            for value in self.given_nodata if stored.dtype.kind == "f" else ():
                void |= np.abs(stored - value) <= 3e-7 * abs(value)
            plain = (self.scale, self.offset) == (1, 0)
            values = (stored if plain else stored.astype(float) * self.scale + self.offset).astype(dtype)
        suspect = ((stored <= _SENTINELS[0]) | (stored >= _INTEGER_SENTINELS["int16"])) & ~void
        if suspect.any():
            found = stored[suspect]
            marks = (
                np.isin(found, (*_SENTINELS, _INTEGER_SENTINELS.get(self.dtype, np.inf)))
                | (found < -1e8)
                | (found > 1e30)
            )
            undeclared.update(np.unique(found[marks])[:4].tolist())
            void[suspect] = marks
        values[void] = np.nan
        if self.is_logarithm:
            np.exp(np.minimum(values, 50), out=values)
        return values[:: self.flips[0], :: self.flips[1]]


@dataclass(frozen=True, kw_only=True)
class HeldRaster(RasterSource):
    """One whose values were worked out from its file, and are kept in memory."""

    values: Array = field(compare=False)
    magnitude: float | None = None  # of the earthquake, if it is a ShakeMap

    @classmethod
    def of(cls, path: Path, grid: Grid, values: Array, unit: str, magnitude: float | None = None) -> HeldRaster:
        told: dict[str, Any] = {"dtype": "float32", "full_wkt": grid.wkt, "driver": "", "magnitude": magnitude}
        return cls(name=str(path), path=path, grid=grid, unit=unit, values=values, **told)

    def read(self, box: Box, undeclared: set[float], dtype: type = np.float32) -> Array:
        return (self.values[box.top : box.bottom, box.left : box.right] * self.scale).astype(dtype)


def grid_of(path: Path) -> Grid:
    """The grid of a raster that the product wrote."""
    with opened(path) as dataset:
        return Grid(crs_of(dataset.crs.to_wkt()).to_wkt(), dataset.transform, dataset.height, dataset.width)


def read_box(path: Path, box: Box) -> Array:
    """Cells of a raster that the product wrote."""
    with opened(path) as dataset:
        return dataset.read(1, window=((box.top, box.bottom), (box.left, box.right)))


def open_source(path: Path, options: Options, progress: Progress) -> RasterSource:
    """Describe a raster, and check that its last cells can be read."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", NotGeoreferencedWarning)
        name = _dataset_name(path, options, progress)
        is_whole = name == gdal_name(path)
        with opened(name) as dataset:
            band = _band(dataset, path, options, progress) if is_whole else _only_band(dataset, name)
            crs = _crs(dataset, path, options, progress)
            transform, flips = _north_up(dataset, path)
            if dataset.driver == "netCDF" and has_east_before_north(path, dataset.tags(band).get("NETCDF_VARNAME", "")):
                transform = Affine(*transform[3:6], *transform[:3])
            flags = dataset.mask_flag_enums[band - 1]
            source = RasterSource(
                name=name,
                path=path,
                band=band,
                grid=Grid(horizontal_wkt(crs), transform, dataset.height, dataset.width),
                flips=flips,
                scale=dataset.scales[band - 1],
                offset=dataset.offsets[band - 1],
                nodata=tuple(value for value in (dataset.nodatavals[band - 1], *options.nodata) if value is not None),
                given_nodata=options.nodata,
                has_mask=MaskFlags.per_dataset in flags or MaskFlags.alpha in flags,
                dtype=dataset.dtypes[band - 1],
                unit=options.unit or _declared_unit(dataset, band),
                full_wkt=crs.to_wkt(),
                driver=dataset.driver,
                parts=_parts_of_vrt(dataset, band) if dataset.driver == "VRT" and flips == (1, 1) else (),
            )
        _check_complete(source)
    _check_coordinates(source.grid, path, options)
    return source


def _parts_of_vrt(dataset: Any, band: int) -> tuple[Box, ...]:
    """Where it lays its sources. With no nodata it has zeros between them."""
    text = dataset.tags(ns="xml:VRT").get("xml:VRT", "")
    places = re.findall(r'<DstRect xOff="(.*?)" yOff="(.*?)" xSize="(.*?)" ySize="(.*?)"', text)
    if dataset.nodatavals[band - 1] is None or "subClass" in text or len(places) != text.count("<SourceFilename"):
        return ()
    return tuple(
        Box(math.floor(top), math.floor(left), math.ceil(top + height), math.ceil(left + width))
        for left, top, width, height in np.array(places, float).tolist()
    )


def _declared_unit(dataset: Any, band: int) -> str:
    tags = {key.lower(): value for key, value in (dataset.tags() | dataset.tags(band)).items()}
    of_grib = tags.get("grib_unit", "").strip("[]")
    return str(dataset.units[band - 1] or tags.get("units") or tags.get("unit") or of_grib)


def _choose(names: list[str], path: Path, options: Options, progress: Progress) -> int:
    """Pick among a file's variables or bands."""
    folded = [name.casefold() for name in names]
    advice = f"Choose with {options.advice('variable', 'NAME')}."
    if options.variable is not None:
        if options.variable.casefold() in folded:
            return folded.index(options.variable.casefold())
        if options.variable.isdigit() and 1 <= int(options.variable) <= len(names):
            return int(options.variable) - 1
        raise InputError(f"{path} has no variable or band '{options.variable}'. It has {listing(names)}. {advice}")
    likely = [number for number, name in enumerate(folded) if name in _HEIGHT_NAMES and options.section == "dem"]
    if len(names) > 1 and len(likely) != 1:
        raise InputError(f"{path} holds several variables or bands: {listing(names)}. {advice}")
    if len(names) > 1:
        progress.warn(f"{path.name} holds {listing(names)}; '{names[likely[0]]}' is taken as the heights. {advice}")
    return likely[0] if likely else 0


def _dataset_name(path: Path, options: Options, progress: Progress) -> str:
    with opened(gdal_name(path)) as dataset:
        if dataset.count:
            return gdal_name(path)
        # GDAL's own names quote the path, so they survive colons and spaces in it.
        inner = [name for key, name in dataset.tags(ns="SUBDATASETS").items() if key.endswith("_NAME")]
    inner = [name for name in inner if not re.search(r"_(bnds|bounds)$", name)]
    if not inner:
        raise InputError(f"{path} holds no raster. Give a GeoTIFF, or another grid that GDAL reads.")
    return inner[_choose([name.rsplit(":", 1)[-1].strip('/"') for name in inner], path, options, progress)]


def _only_band(dataset: Any, name: str) -> int:
    if dataset.count > 1:
        raise InputError(f"{name} has {dataset.count} layers, and one is needed. Extract it with gdal_translate -b.")
    return 1


def _band(dataset: Any, path: Path, options: Options, progress: Progress) -> int:
    colours = dataset.colorinterp
    is_picture = ColorInterp.red in colours or (dataset.count >= 3 and dataset.dtypes[0] == "uint8")
    if is_picture and options.variable is None:
        raise InputError(
            f"{path} is a colour (RGB) image, not a grid of values. Give the elevation model or map that it was "
            f"drawn from; or, if one band does hold the values, {options.advice('variable', '1')}."
        )
    bands = [band for band in dataset.indexes if colours[band - 1] != ColorInterp.alpha]
    names = [dataset.descriptions[band - 1] or dataset.tags(band).get("NETCDF_VARNAME") or str(band) for band in bands]
    if options.variable and (steps := [name.casefold() for name in names].count(options.variable.casefold())) > 1:
        raise _several_steps(path, options.variable, steps)
    if len(bands) > 1 and len(set(names)) == 1 and options.variable is None:
        raise _several_steps(path, names[0], len(bands))
    return int(bands[_choose(names, path, options, progress)])


def _several_steps(path: Path, name: str, count: int) -> InputError:
    return InputError(
        f"'{name}' in {path} has {count} steps or layers, and one is needed. Extract it with gdal_translate -b. "
        "Only rain is read through time, from netCDF files that are not in an archive."
    )


def _crs(dataset: Any, path: Path, options: Options, progress: Progress) -> Any:
    declared = crs_of(dataset.crs.to_wkt()) if dataset.crs else None
    if options.crs is None:
        if declared is None and (declared := _implied_crs(dataset, path, options, progress)) is None:
            raise InputError(
                f"{path} has no coordinate reference system, so its distances are unknown. Give one with "
                f"{options.advice('crs', 'EPSG:CODE')}; 'local' stands for plain metres with north up."
            )
        return declared
    given = crs_of(options.crs)
    if declared is None or given.is_compound:
        return given
    if same_crs(horizontal_wkt(declared), horizontal_wkt(given)):
        return declared
    progress.warn(
        f"The CRS '{given.name}' that was given replaces '{declared.name}' in the file. Nothing is reprojected."
    )
    return given


def _implied_crs(dataset: Any, path: Path, options: Options, progress: Progress) -> Any:
    """Degrees, if a netCDF file's axes say so; or else the DEM's CRS, if the raster then lies over the DEM."""
    units = {value.lower().replace("degrees", "degree") for key, value in dataset.tags().items() if "#units" in key}
    if (
        {"degree_north", "degree_east"} <= units
        and np.abs(dataset.bounds).max() <= 361
        and not dataset.transform.is_identity
    ):
        return crs_of("EPSG:4326")
    if (dem := options.assumed_grid) is None:
        return None
    own = Grid(dem.wkt, _north_up(dataset, path)[0], dataset.height, dataset.width)
    if not dem.box_covering(own).within(dem.box).size:
        return None
    if dem.offset_of(own) is None:
        progress.warn(
            f"{path.name} has no CRS, and is taken to have the DEM's. If it has another, give that with "
            f"{options.advice('crs', 'EPSG:CODE')}."
        )
    return dem.crs


def _north_up(dataset: Any, path: Path) -> tuple[Affine, tuple[int, int]]:
    """Mirror a grid so that it runs left to right and top to bottom. A rotated one stays as it is."""
    a, b, c, d, e, f = dataset.transform[:6]
    if dataset.transform.is_identity or a * e == b * d:
        raise InputError(
            f"{path} is not georeferenced: it gives no cell size or position. Give a georeferenced file, or set them "
            "with gdal_translate -a_ullr."
        )
    if b or d:
        return dataset.transform, (1, 1)
    left, top = min(c, c + a * dataset.width), max(f, f + e * dataset.height)
    return Affine(abs(a), 0, left, 0, -abs(e), top), (-1 if e > 0 else 1, -1 if a < 0 else 1)


def _check_complete(source: RasterSource) -> None:
    path = source.path
    band = source.band
    try:
        with opened(source.name) as dataset:
            _check_parts_exist(path, dataset.files[1:] if source.driver == "VRT" else [])
            # GDAL can search for ever for the last row of a cut text grid, so those are read from the top.
            for top in range(0, dataset.height, 256) if source.driver in ("AAIGrid", "GRASSASCIIGrid", "ISG") else ():
                dataset.read(band, window=((top, min(top + 256, dataset.height)), (0, dataset.width)))
            dataset.read(band, window=((dataset.height - 1, dataset.height), (dataset.width - 1, dataset.width)))
    except InputError as error:
        raise TruncatedError(str(error)) from None
    if path.is_file() and _is_filled_with_zeros(source):
        raise TruncatedError(f"{path} is truncated: it ends before its values do. Copy or download it again.")


def _check_parts_exist(path: Path, names: list[str]) -> None:
    missing = [name for name in names if not name.startswith("/vsi") and not Path(name).exists()]
    if missing and ":" not in Path(missing[0]).name:
        raise InputError(f"{path} refers to {missing[0]}, which is missing. Restore it, or build the VRT again.")


def _is_filled_with_zeros(source: RasterSource) -> bool:
    """These drivers fill the missing end of a file with zeros, and say nothing."""
    if source.driver in ("ENVI", "EHdr"):
        return source.grid.box.size * np.dtype(source.dtype).itemsize > source.path.stat().st_size
    return source.driver == "netCDF" and _is_cut_classic_netcdf(source.path)


def _is_cut_classic_netcdf(path: Path) -> bool:
    from scipy.io import netcdf_file

    with path.open("rb") as file:
        if file.read(4) not in (b"CDF\x01", b"CDF\x02"):
            return False
    try:
        netcdf_file(path, mmap=True).close()  # it maps every variable, and reads none
    except (ValueError, IndexError):
        return True
    return False


def _check_coordinates(grid: Grid, path: Path, options: Options) -> None:
    x, y = applied(grid.transform, np.array([0.5, grid.width - 0.5]), np.array([0.5, grid.height - 0.5]))
    step = math.hypot(grid.transform.a, grid.transform.d)
    if grid.crs.is_geographic:
        fits = np.abs(x).max() <= 1.002 * grid.full_turn and np.abs(y).max() <= grid.full_turn / 4
    else:
        looks_like_degrees = step < 0.005 and np.abs(x).max() <= 360 and np.abs(y).max() <= 90
        fits = not looks_like_degrees and not grid.crs.is_geocentric and not grid.crs.is_vertical
    if not (fits and np.isfinite(grid.central_steps).all()):
        raise InputError(
            f"{path} has cells of {step:g} near ({x[0]:g}, {y[0]:g}), which does not fit its CRS '{grid.crs.name}'. "
            f"Give the right one with {options.advice('crs', 'EPSG:CODE')}."
        )
