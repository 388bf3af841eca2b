"""Vector layers, read from any format and CRS onto a grid."""

from __future__ import annotations

import re
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import shapely
from affine import Affine
from rasterio.errors import NotGeoreferencedWarning
from rasterio.features import rasterize

from slopehazard._base.arrays import Array
from slopehazard._base.errors import InputError, did_you_mean, listing
from slopehazard._base.progress import Progress
from slopehazard._base.words import told_of
from slopehazard.gis import ogr
from slopehazard.gis.archives import archive_of, ogr_name
from slopehazard.gis.grid import Box, Grid, crs_of, datum_warnings, horizontal_wkt, same_crs
from slopehazard.gis.other_kinds import refuse_other_kinds
from slopehazard.gis.paths import RASTER_SUFFIXES, rasters_within
from slopehazard.gis.placing import on_grid
from slopehazard.gis.vectors.datasets import chosen_layers, layers_of, vector_files_within
from slopehazard.gis.vectors.layer_options import CATEGORIES, LayerOptions
from slopehazard.gis.vectors.other_formats import is_parquet, read_parquet
from slopehazard.gis.vectors.selection import Table, selected_rows
from slopehazard.text.names import folded, plain_name

_RASTERIZING = threading.Lock()  # rasterio changes the process's warning filters while it does


def _read_errors() -> tuple[type[Exception], ...]:
    return *ogr.failures(), UnicodeError, LookupError


class Layer(NamedTuple):
    """Valid geometries whose x is the column and y the row of a grid, with their names ("" if they have none)."""

    geometries: Array
    names: list[str]
    area_left_off: Array  # m² of each that lies too far away to be on the grid


def is_grid(path: Path) -> bool:
    """For an input that is a layer unless it is plainly a raster."""
    return path.suffix.lower() in RASTER_SUFFIXES or bool(rasters_within(path) and not is_vector(path))


def is_vector(path: Path) -> bool:
    if not (path.exists() or archive_of(path)) or (rasters_within(path) and not vector_files_within(path)):
        return False
    if is_parquet(path):
        return True
    try:
        return bool(layers_of(path))
    except _read_errors():
        return path.suffix.lower() in (".shp", ".geojson", ".json", ".zip")


@contextmanager
def reading_layer(path: Path, options: LayerOptions) -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # GDAL's remarks on unclosed rings and the like, which are mended later
            yield
    except _read_errors() as error:
        refuse_other_kinds(path, wants_raster=False)
        code_page = (
            f"; for a legacy code page, add {options.advice('encoding', 'cp1252')}"
            if options.section not in (None, CATEGORIES)
            else ""
        )
        raise InputError(
            f"Cannot read {path} as a vector layer ({error}). Give a whole GeoPackage, GeoJSON or shapefile (with its "
            f".shx and .dbf){code_page}."
        ) from None


def read_layer(path: Path, options: LayerOptions, grid: Grid, progress: Progress, named: bool = True) -> Layer:
    features = _read_features(path, options, grid, progress)
    fields = list(features.columns)
    if not named or not (fields or options.field):
        return Layer(features.geometries, [""] * len(features.geometries), features.area_left_off)
    names = features.texts(fields[field_number(fields, path, options)])
    return Layer(features.geometries, names, features.area_left_off)


def read_with_fields(
    path: Path, options: LayerOptions, grid: Grid, progress: Progress
) -> tuple[Array, dict[str, list[str]]]:
    """The geometries in the grid's columns and rows, and every field as text."""
    features = _read_features(path, options, grid, progress)
    return features.geometries, {name: features.texts(name) for name in features.columns}


class _Features(NamedTuple):
    geometries: Array
    columns: dict[str, Array]
    is_encoding_guessed: bool
    area_left_off: Array

    def texts(self, field: str) -> list[str]:
        return [_name(value, self.is_encoding_guessed) for value in self.columns[field]]


class _Stored(NamedTuple):
    """One layer, as its file has it."""

    crs: str | None
    encoding: str
    shapes: Array  # well-known binary
    columns: dict[str, Array]


def _read_features(path: Path, options: LayerOptions, grid: Grid, progress: Progress) -> _Features:
    with reading_layer(path, options):
        layers = _stored_layers(path, options)
    counts = [len(each.shapes) for each in layers]
    if not sum(counts):
        raise InputError(f"{path} has no features. Give a layer that has some, or leave it out.")
    is_encoding_guessed = options.encoding is None and layers[0].encoding.upper() == "ISO-8859-1"
    columns = _joined_columns(layers)
    geometries = shapely.from_wkb(np.concatenate([each.shapes for each in layers]), on_invalid="fix")
    is_kept = np.ones(len(geometries), bool)
    if options.where is not None:
        _check_all_have_its_fields(layers, options.where, path)
        table = Table(list(columns), lambda name: _typed(columns[name], is_encoding_guessed), len(geometries))
        is_kept = selected_rows(table, path, options, progress)
    is_placed = is_kept & ~(shapely.is_missing(geometries) | shapely.is_empty(geometries))
    if absent := int(np.sum(is_kept & ~is_placed)):
        fate = f"<has|have> no geometry, and <is|are> {options.fate_of_unplaced}."
        progress.warn(told_of(absent, "<entry|entries>", path.name, fate))
    left_off = np.zeros(len(geometries))
    for layer, end, count in zip(layers, np.cumsum(counts), counts, strict=True):
        rows = end - count + np.flatnonzero(is_placed[end - count : end])
        geometries[rows], left_off[rows] = on_grid(
            geometries[rows], _wkt(path, layer.crs, options, grid, progress), grid
        )
    geometries[~is_placed] = shapely.Polygon()
    rows = is_kept if options.keeps_unplaced else is_placed
    kept = {name: column[rows] for name, column in columns.items()}
    return _Features(geometries[rows], kept, is_encoding_guessed, left_off[rows])


def _stored_layers(path: Path, options: LayerOptions) -> list[_Stored]:
    """Where there are several, a field tells them apart, as a KML file may keep each unit of a map in a folder."""
    if is_parquet(path):
        facts, shapes, values = read_parquet(path)
        return [_Stored(facts["crs"], facts["encoding"], shapes, dict(zip(facts["fields"], values, strict=True)))]
    chosen = chosen_layers(path, options)
    layers = []
    for each in chosen:
        facts, _, shapes, values = ogr.raw.read(each.dataset, layer=each.name, encoding=options.encoding, force_2d=True)
        columns = dict(zip(facts["fields"], values, strict=True))
        if len(chosen) > 1 and "layer" not in map(folded, columns):
            columns["layer"] = np.full(len(shapes), each.name, object)
        layers.append(_Stored(facts["crs"], facts["encoding"], shapes, columns))
    return layers


def _joined_columns(layers: list[_Stored]) -> dict[str, Array]:
    """As in SQL, the case of a field's name does not count."""
    if len(layers) == 1:
        return layers[0].columns
    names = {folded(name): name for layer in layers[::-1] for name in layer.columns}
    joined = {}
    for key, name in names.items():
        parts = [_column_named(layer, key) for layer in layers]
        joined[name] = np.concatenate(
            [np.array(list(part), object) if part.dtype != object else part for part in parts]
        )
    return joined


def _column_named(layer: _Stored, key: str) -> Array:
    own = (column for name, column in layer.columns.items() if folded(name) == key)
    return next(own, np.full(len(layer.shapes), None))


def _check_all_have_its_fields(layers: list[_Stored], where: str, path: Path) -> None:
    """A layer that lacks one would be left out whole."""
    fields = [set(map(folded, layer.columns)) for layer in layers if len(layer.shapes)]
    for name in sorted(set.union(*fields) - set.intersection(*fields)):
        if re.search(rf"(?<!\w){re.escape(name)}(?!\w)", folded(where)) and "null" not in folded(where):
            raise InputError(
                f"where goes by '{name}', which only some layers of {path} have. To keep the others, add OR {name} IS "
                "NULL; or else choose the layers that have it."
            )


def _typed(column: Array, is_encoding_guessed: bool) -> Array:
    """Numbers as numbers, and all else as the text that a user sees."""
    if all(each is None or isinstance(each, int | float | np.number | np.bool_) for each in column):
        return column.astype(float)
    return np.array([_name(value, is_encoding_guessed) or None for value in column], object)


def _wkt(path: Path, declared: str | None, options: LayerOptions, grid: Grid, progress: Progress) -> str:
    if not (crs := options.crs or declared):
        advice = options.advice("crs", "local" if grid.crs.is_engineering else "EPSG:CODE")
        raise InputError(f"{path} has no coordinate reference system. Give one with {advice}.")
    wkt = horizontal_wkt(crs_of(crs))
    if declared and not same_crs(wkt, horizontal_wkt(crs_of(declared))):
        progress.warn(f"The CRS '{crs_of(wkt).name}' that was given replaces '{crs_of(declared).name}' in {path.name}.")
    progress.warn(*datum_warnings(path.name, wkt, grid))
    return wkt


def spreadsheet_rows(path: Path) -> dict[str, list[tuple[int, list[str]]]]:
    """The numbered rows of each sheet, as text."""
    sheets = {}
    try:
        for name, _ in ogr.list_layers(ogr_name(path)):
            as_text = {"HEADERS": "DISABLE", "FIELD_TYPES": "STRING"}
            *_, columns = ogr.raw.read(ogr_name(path), layer=name, read_geometry=False, **as_text)
            rows = ([(cell or "").strip() for cell in row] for row in zip(*columns, strict=True))
            sheets[str(name)] = list(enumerate(rows, start=1))
    except _read_errors():
        raise InputError(f"Cannot read {path} as a spreadsheet. Save it as .xlsx or as CSV.") from None
    return sheets


def field_number(fields: list[str], path: Path, options: LayerOptions) -> int:
    if options.field is None and len(fields) == 1:
        return 0
    if options.field is None:
        raise InputError(f"{path} has the fields {listing(fields)}. Choose with {options.advice('field', 'NAME')}.")
    # A shapefile cuts its field names to ten letters.
    for wanted in (folded(options.field), folded(options.field)[:10]):
        if wanted in (known := [folded(field) for field in fields]):
            return fields.index(options.field) if options.field in fields else known.index(wanted)
    advice = did_you_mean(options.field, fields) if fields else "It has no fields at all: leave field out."
    raise InputError(f"{path} has no field '{options.field}'. {advice}")


def _name(value: Any, encoding_guessed: bool) -> str:
    if isinstance(value, np.ndarray | list):
        return ", ".join(_name(each, encoding_guessed) for each in value)
    if value is None or value != value:
        return ""
    if encoding_guessed and isinstance(value, str):
        # A shapefile that names no code page is read as Latin-1, but is mostly UTF-8 or Windows-1252.
        for encoding in ("utf-8", "cp1252"):
            try:
                return plain_name(value.encode("latin-1").decode(encoding))
            except UnicodeError:
                continue
    return plain_name(value)


def in_coordinates(geometries: Array, grid: Grid) -> Array:
    """The inverse of `on_grid`, into the grid's own CRS."""
    return shapely.transform(geometries, lambda points: np.column_stack(grid.coordinates(points[:, 1], points[:, 0])))


def outline_of(box: Box) -> Any:
    return shapely.box(box.left, box.top, box.right, box.bottom)


def polygons_over(layer: Layer, extent: Box, path: Path, options: LayerOptions) -> Layer:
    """The layer, once it is known to hold polygons and to meet the DEM."""
    if not shapely.area(layer.geometries).any():
        layer = layer._replace(geometries=as_outlines(layer.geometries))
    areas = np.flatnonzero(shapely.area(layer.geometries) + layer.area_left_off > 0)
    if not len(areas) and not shapely.is_empty(layer.geometries).all():
        raise InputError(f"{path} holds no polygons. Give areas; a road or a site can be buffered into one.")
    if not shapely.intersects(layer.geometries[areas], outline_of(extent)).any():
        raise InputError(misses_the_dem(path, options.advice("crs", "EPSG:CODE")))
    return Layer(layer.geometries[areas], [layer.names[number] for number in areas], layer.area_left_off[areas])


def as_outlines(geometries: Array) -> Array:
    """A line that closes stands for the area within it, as in a drawing from CAD."""
    is_ring = (shapely.get_dimensions(geometries) == 1) & shapely.is_closed(geometries)
    areas = shapely.build_area(shapely.node(geometries[is_ring]))
    outlines = geometries.copy()
    outlines[is_ring] = np.where(shapely.area(areas) > 0, areas, geometries[is_ring])
    return outlines


def misses_the_dem(path: Path, advice: str, what: str = "the DEM") -> str:
    return (
        f"{path} does not overlap {what}. Check that it is of this area; if its CRS is wrong, correct it with {advice}."
    )


def burn(
    geometries: Sequence[Any] | Array, values: Sequence[int] | Array, box: Box, all_touched: bool = False
) -> Array:
    """Each cell gets the value of the last geometry over its centre, or 0."""
    clipped = shapely.clip_by_rect(geometries, box.left - 1, box.top - 1, box.right + 1, box.bottom + 1)
    parts, owners = shapely.get_parts(clipped, return_index=True)
    shapes = [(part, int(values[owner])) for part, owner in zip(parts, owners, strict=True) if not part.is_empty]
    if not shapes:
        return np.zeros(box.shape, np.int32)
    with _RASTERIZING, warnings.catch_warnings():
        warnings.simplefilter("ignore", NotGeoreferencedWarning)
        transform = Affine.translation(box.left, box.top)
        return rasterize(shapes, box.shape, transform=transform, all_touched=all_touched, dtype="int32")


def widened(shapes: Array, metres: Array, grid: Grid) -> Array:
    """Of shapes in columns and rows. Cells need not be square, so it is done in metres."""
    sides = np.array(grid.cell_sides)
    wider = shapely.buffer(shapely.transform(shapes, lambda points: points * sides), metres, quad_segs=4)
    return shapely.transform(wider, lambda points: points / sides)


def cells_under(tree: shapely.STRtree, box: Box) -> Array:
    near = tree.geometries[tree.query(outline_of(box))]
    return burn(near, np.ones(len(near)), box) > 0
