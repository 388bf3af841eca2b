"""Made terrain, files and pipelines that the tests share."""

import hashlib
import itertools
import json
import os
import shutil
import subprocess
import sys
import zlib
from pathlib import Path

import geopandas
import numpy as np
import pytest
import rasterio
import shapely
import tifffile
from affine import Affine
from pandas.testing import assert_frame_equal
from scipy.ndimage import gaussian_filter

import slopehazard
from slopehazard._base.progress import Progress
from slopehazard.ground.parameters import Load
from slopehazard.mechanisms.registry import MECHANISMS
from slopehazard.tables.build import obtain_table

ROOT = Path(__file__).parent.parent
SHARED = ROOT.parent / "shared" / "data"
needs_shared = pytest.mark.skipif(not SHARED.is_dir(), reason="the real DEMs in ../shared/data are not here")

UTM, WEST, NORTH = "EPSG:32631", 500_000.0, 5_000_000.0
SOIL = {
    "depth": 1.5,
    "unit_weight": 18,
    "cohesion": 5,
    "cohesion_cov": 0.3,
    "friction_angle": 30,
    "friction_cov": 0.1,
    "correlation_length": 0.5,
    "model_cov": 0.1,
}
WEAK_SOIL = SOIL | {"cohesion": 2, "friction_angle": 25}
ROCK = {"unit_weight": 25, "cohesion": 5, "friction_angle": 28, "friction_cov": 0.15, "dip": 30, "dip_direction": 120}
_numbers = itertools.count()


def slow(*cases):
    """Cases of a test that are left to `pytest -m slow`."""
    return [pytest.param(case, marks=pytest.mark.slow) for case in cases]


def require(found, what):
    """Skip for want of a program; but in CI, which installs them all, fail."""
    if not found:
        (pytest.fail if os.environ.get("SLOPEHAZARD_REQUIRE_TOOLS") else pytest.skip)(f"{what} is not installed")


def in_qgis_python(script, *arguments, timeout=280, **variables):
    """What a script prints as JSON, when the Python that has QGIS runs it with no screen."""
    environment = {key: value for key, value in os.environ.items() if not key.startswith(("PYTHON", "PROJ_", "GDAL_"))}
    python, environment["QT_QPA_PLATFORM"] = os.environ.get("QGIS_PYTHON", "/usr/bin/python3"), "offscreen"
    require(
        shutil.which(python) and not subprocess.run([python, "-c", "import qgis.core"], env=environment).returncode,
        "QGIS",
    )
    words = [python, script, *arguments]
    outcome = subprocess.run(words, env=environment | variables, capture_output=True, text=True, timeout=timeout)
    assert outcome.stdout, outcome.stderr
    return json.loads(outcome.stdout)


def north_up(cell=5.0, left=0, top=0):
    return Affine(cell, 0, WEST + left * cell, 0, -cell, NORTH - top * cell)


def write_raster(path, values, transform=None, crs=UTM, driver="GTiff", dtype="float32", attributes=None, **profile):
    bands = np.asarray(values).astype(dtype).reshape(-1, *np.shape(values)[-2:])
    size = {"count": len(bands), "height": bands.shape[1], "width": bands.shape[2]}
    with rasterio.open(
        path, "w", driver, crs=crs, transform=transform or north_up(), dtype=dtype, **size, **profile
    ) as file:
        file.write(bands)
        for name, value in (attributes or {}).items():
            setattr(file, name, value)
    return path


def cell_box(left, top, right, bottom, cell=5.0):
    return shapely.box(WEST + left * cell, NORTH - bottom * cell, WEST + right * cell, NORTH - top * cell)


def write_layer(path, names, shapes, crs=UTM, to_crs=None, field="name", **options):
    frame = geopandas.GeoDataFrame({field: names}, geometry=list(shapes), crs=crs)
    (frame.to_crs(to_crs) if to_crs else frame).to_file(path, **options)
    return path


def hills(rows=90, columns=110, seed=0, cell=5.0):
    """Rolling ground with gradients from flat to about 50°."""
    noise = np.random.default_rng(seed).standard_normal((rows, columns))
    surface = gaussian_filter(noise, 8) + 0.03 * gaussian_filter(noise, 2)
    return (400 + surface * 0.45 * cell / np.hypot(*np.gradient(surface)).mean()).astype(np.float32)


def downhill_distance(rows, columns, aspect, cell):
    south, east = (np.mgrid[:rows, :columns] + 0.5 - np.array([rows, columns])[:, None, None] / 2) * cell
    return east * np.sin(np.radians(aspect)) - south * np.cos(np.radians(aspect))


def plane(angle, aspect=180, rows=40, columns=40, cell=5.0):
    return 1000.123 - downhill_distance(rows, columns, aspect, cell) * np.tan(np.radians(angle))


def bank(height, angle, aspect=180, size=160, cell=1.0):
    return (
        np.clip(height / 2 - downhill_distance(size, size, aspect, cell) * np.tan(np.radians(angle)), 0, height) + 50.3
    )


def profile(parts, cell, columns, rows=40):
    """Ground that rises eastwards through parts of (length, angle)."""
    rises = [(0, 0), *((length, length * np.tan(np.radians(angle))) for length, angle in parts)]
    return np.tile(100 + np.interp((np.arange(columns) + 0.5) * cell, *np.cumsum(rises, axis=0).T), (rows, 1))


def pipeline(dem, **sections):
    dem = dem if isinstance(dem, dict) else {"paths": dem if isinstance(dem, list) else [dem]}
    return {"dem": dem, "ground": {"soil": {"shallow": SOIL}}, "scenario": {"wet": {"wetness": 0.5}}} | sections


def run(folder, dem, options=None, **sections):
    """Run a pipeline, with no report, into a new folder inside `folder`."""
    return slopehazard.run(
        pipeline(dem, **sections), folder / f"out{next(_numbers)}", **{"report": False} | (options or {})
    )


def run_on(folder, heights, cell=5.0, options=None, **sections):
    return run(folder, write_raster(folder / f"dem{next(_numbers)}.tif", heights, north_up(cell)), options, **sections)


def values(result, name="pf", scenario=None):
    return result.raster(name, scenario).values


def warned(result, text):
    return any(text in warning for warning in result.summary["warnings"])


def direct(angle, ground=SOIL, **load):
    return slopehazard.slope("shallow", angle=angle, **ground, **load).pf


def command(*arguments, **options):
    """The command line in a process of its own."""
    words = [sys.executable, "-m", "slopehazard", *map(str, arguments)]
    return subprocess.run(words, capture_output=True, text=True, timeout=240, **options)


def digests(folder):
    """Of every file that a user sees."""
    files = (path for path in Path(folder).rglob("*") if path.is_file())
    names = {path.relative_to(folder).as_posix(): path for path in files}
    return {name: hashlib.sha256(path.read_bytes()).hexdigest() for name, path in names.items() if name[0] != "."}


def _unpacked(path):
    """The tags and tiles of every level. Now and then ISA-L packs the same tile into other bytes."""
    content, placing = path.read_bytes(), ("TileOffsets", "TileByteCounts")
    with tifffile.TiffFile(path) as tiff:
        tags = [(tag.name, tag.value) for page in tiff.pages for tag in page.tags if tag.name not in placing]
        places = [place for page in tiff.pages for place in zip(page.dataoffsets, page.databytecounts, strict=True)]
    return tags, [hashlib.sha256(zlib.decompress(content[start : start + size])).digest() for start, size in places]


def assert_identical(first, second, sums_within=0.0):
    """The same bytes in every raster and table, and the same features. A GeoPackage holds the time of its writing.

    Other blocks add up a slope in another order, and `sums_within` allows for its last digits.
    """
    one, other = (
        {
            name: _unpacked(each.folder / name) if name.endswith(".tif") else digest
            for name, digest in digests(each.folder).items()
            if name.endswith((".tif", ".csv"))
        }
        for each in (first, second)
    )
    assert one == other
    assert first.summary["region"] == pytest.approx(second.summary["region"], rel=sums_within, abs=0)
    assert_frame_equal(first.slopes().to_wkb(), second.slopes().to_wkb(), rtol=sums_within, atol=0)


# Names that would do harm if they were taken for anything but text.
TITLE = """<script>alert("x")</script> & 'Vallée' $\\frac{ </title>"""
ZONE, REGION, STORM = '=1+1 <img src=x onerror="alert(1)">', "@SUM(A1) </script><b>&amp;", "../storm [% 6*7 %] <i>"


def awkwardly_named_run(folder):
    """Two mechanisms, two scenarios and two regions, with unassessed ground and a report."""
    return run_on(
        folder,
        hills(100, 120),
        options={"report": True},
        title=TITLE,
        design_period=50,
        ground={ZONE: {"shallow": SOIL, "planar": ROCK}},
        zones={"path": write_layer(folder / "zones.gpkg", [ZONE], [cell_box(0, 0, 100, 100)])},
        regions={
            "path": write_layer(
                folder / "wards.gpkg", [REGION, "East"], [cell_box(0, 0, 60, 100), cell_box(60, 0, 120, 100)]
            )
        },
        scenario={"everyday": {}, STORM: {"return_period": 100, "wetness": 0.9}},
    )


def model_of(mechanism):
    return MECHANISMS[mechanism].on_map()


def recipe_of(mechanism, keys, spans=None, **load):
    return model_of(mechanism).recipe(model_of(mechanism).ground_type.of(keys), Load.of(load), spans or {})


def surface_of(mechanism, keys, spans=None, **load):
    table = obtain_table(recipe_of(mechanism, keys, spans, **load), model_of(mechanism), map, Progress())
    return model_of(mechanism).surface(table, model_of(mechanism).ground_type.of(keys))
