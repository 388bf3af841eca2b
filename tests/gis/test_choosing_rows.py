"""`where`, several layers, and the columns and shapes that change what a row means."""

import json
import re
import zipfile

import geopandas as gpd
import numpy as np
import pytest
import shapely
from helpers import NORTH, UTM, WEST, cell_box, hills, north_up, pipeline, write_layer, write_raster

import slopehazard
from slopehazard import InputError
from slopehazard._base.progress import Silent
from slopehazard.gis.rasters.source import grid_of
from slopehazard.gis.vectors.layer_options import LayerOptions
from slopehazard.inputs.inventories.other_columns import span_warnings
from slopehazard.inputs.inventories.reading import read_inventory

POINTS = shapely.points(WEST + 12.5 + 10 * np.arange(8), NORTH - 52.5)
EVENTS = {
    "kind": [
        "debris slide",
        "snow avalanche",
        None,
        "rock fall",
        "debris avalanche",
        "debris slide",
        "it's ice",
        "slide",
    ],
    "year": [1905, 1950, 1999, 2010, 2015, 2020, 2021, 2023],
    "accuracy": ["exact", "exact", "50 m", "exact", "25km", "exact", "exact", "exact"],
    "trigger": ["rainfall", "snowmelt"] * 4,
}


@pytest.fixture
def dem(tmp_path):
    return write_raster(tmp_path / "dem.tif", hills(40, 40))


def write_events(path):
    frame = gpd.GeoDataFrame(EVENTS, geometry=POINTS, crs=UTM)
    if path.suffix == ".csv":
        frame.assign(x=frame.geometry.x, y=frame.geometry.y).drop(columns="geometry").to_csv(path, index=False)
    elif path.suffix == ".parquet":
        frame.to_parquet(path)
    else:
        frame.to_file(path)
    return path


def inventory_of(path, dem, **options):
    progress = Silent()
    return read_inventory(path, LayerOptions(**options), grid_of(dem), progress), progress.warnings


def numbers_of(inventory):
    return ((shapely.get_x(inventory.geometries) - 2.5) / 2).round().astype(int).tolist()


def advised(warning):
    return json.loads(re.search(r'where (?:= )?("(?:[^"\\]|\\.)*")', warning)[1])


@pytest.mark.parametrize("suffix", [".gpkg", ".shp", ".geojson", ".csv", ".parquet"])
def test_where_takes_the_same_rows_of_every_format(tmp_path, dem, suffix):
    path = write_events(tmp_path / f"events{suffix}")
    assert numbers_of(inventory_of(path, dem, where="KIND ILIKE 'DEBRIS%' AND year >= 2015")[0]) == [4, 5]
    assert numbers_of(inventory_of(path, dem, where="kind IS NULL")[0]) == [2]


@pytest.mark.parametrize("suffix", [".gpkg", ".csv"])
def test_following_the_warnings_leaves_the_slides_that_are_well_placed(tmp_path, dem, suffix):
    path = write_events(tmp_path / f"events{suffix}")
    whole, (of_kinds, _) = inventory_of(path, dem)
    assert "3 entries" in of_kinds
    slides, (of_places,) = inventory_of(path, dem, where=advised(of_kinds))
    assert numbers_of(slides) == [0, 2, 4, 5, 7]
    exact, warnings = inventory_of(path, dem, where=advised(of_places))
    assert (numbers_of(exact), warnings) == ([0, 2, 5, 7], [])
    assert "span 118 years" in next(span_warnings(whole.dates, 10, "events"))
    assert "one event" in next(span_warnings(whole.dates, None, "events"))
    assert list(span_warnings(whole.dates, 120, "events")) == []


def test_a_condition_that_loses_the_blanks_or_all_rows_says_so(tmp_path, dem):
    path = write_events(tmp_path / "events.gpkg")
    assert any("OR kind IS NULL" in each for each in inventory_of(path, dem, where="kind <> 'rock fall'")[1])
    with pytest.raises(InputError, match=r"keeps no row.*'kind' holds 'debris slide'"):
        inventory_of(path, dem, where="kind = 'Debris Flow'")
    for wrong in ("sort = 'slide'", '"sort" <> 1', "kind == = 3"):
        with pytest.raises(InputError, match="has the fields 'kind', 'year'"):
            inventory_of(path, dem, where=wrong)


@pytest.mark.parametrize(
    "marks",
    [["F", "T", "F"], [None, "yes", "no"], [False, True, False], [0, 1, 0], ["unknown", "yes", "nei"], ["2", "1", "2"]],
)
def test_a_tunnel_is_warned_of_and_the_advice_leaves_out_it_alone(tmp_path, dem, marks):
    lines = [shapely.LineString([(WEST + 10, NORTH - y), (WEST + 90, NORTH - y)]) for y in (40, 80, 120)]
    roads = gpd.GeoDataFrame({"name": ["A", "Tunnel Road", "C"], "tunnel": marks}, geometry=lines, crs=UTM)
    roads.to_file(tmp_path / "roads.gpkg")
    section = {"path": tmp_path / "roads.gpkg"}
    (warning,) = (
        each for each in slopehazard.dry_run(pipeline(dem, assets={"roads": section}))["warnings"] if "tunnel" in each
    )
    plan = slopehazard.dry_run(pipeline(dem, assets={"roads": section | {"where": advised(warning)}}))
    assert plan["assets"]["roads"]["count"] == 2
    assert not any("roads.gpkg" in each for each in plan["warnings"])


def test_several_layers_are_taken_together_each_from_its_own_crs(tmp_path, dem):
    path = tmp_path / "days.gpkg"
    for name, points, crs in (
        ("Day 1", POINTS[:3], UTM),
        ("Day 2", POINTS[3:5], "EPSG:4326"),
        ("Huts", POINTS[5:], UTM),
    ):
        gpd.GeoDataFrame(geometry=points, crs=UTM).to_crs(crs).to_file(path, layer=name)
    with pytest.raises(InputError, match=r'take them all with --layer "\*"'):
        inventory_of(path, dem)
    assert numbers_of(inventory_of(path, dem, layer="*")[0]) == list(range(8))
    assert numbers_of(inventory_of(path, dem, layer="Day *")[0]) == list(range(5))
    assert numbers_of(inventory_of(path, dem, layer=["Huts", "Day 2"], where="layer = 'Huts'")[0]) == [5, 6, 7]


def test_an_archive_of_two_formats_names_the_files_that_hold_a_layer(tmp_path, dem):
    (tmp_path / "map" / "shapes").mkdir(parents=True)
    units = gpd.GeoDataFrame({"unit": ["soil"]}, geometry=[cell_box(0, 0, 40, 40)], crs=UTM)
    units.to_file(tmp_path / "map" / "geology.gdb", driver="OpenFileGDB", layer="units")
    units.to_file(tmp_path / "map" / "shapes" / "units.shp")
    with zipfile.ZipFile(tmp_path / "map.zip", "w") as archive:
        for file in (tmp_path / "map").rglob("*"):
            archive.write(file, file.relative_to(tmp_path))
    with pytest.raises(InputError, match="one of them") as refusal:
        slopehazard.dry_run(pipeline(dem, zones={"path": tmp_path / "map.zip", "layer": "units"}))
    for path in re.findall(r"'([^']*map.zip[^']*)'", str(refusal.value)):
        assert list(slopehazard.dry_run(pipeline(dem, zones={"path": path}))["zones"]) == ["soil"]


def test_closed_lines_are_outlines_but_a_ring_road_stays_a_line(tmp_path, dem):
    small = write_layer(tmp_path / "small.gpkg", ["soil"], [cell_box(2, 2, 6, 5).boundary])
    large = write_layer(tmp_path / "large.gpkg", ["ring"], [cell_box(2, 2, 32, 32).boundary])
    assert shapely.area(inventory_of(small, dem)[0].geometries) == pytest.approx([12])
    plan = slopehazard.dry_run(
        pipeline(dem, zones={"path": small}, assets={"houses": {"path": small}, "roads": {"path": large}})
    )
    assert [each["kind"] for each in plan["assets"].values()] == ["polygons", "lines"]
    assert list(plan["zones"]) == ["soil"]


def test_assets_with_lists_or_with_no_size_and_a_grid_of_people_are_all_assessed(tmp_path, dem):
    x, y = WEST + 102, NORTH - 102
    shapes = {
        "sliver": {"type": "Polygon", "coordinates": [[[x, y], [x + 1, y], [x + 2, y], [x, y]]]},
        "stub": {"type": "LineString", "coordinates": [[x, y], [x, y]]},
        "spot": {"type": "Point", "coordinates": [x, y]},
    }
    features = [
        {"type": "Feature", "properties": {"name": name, "ids": [1, 2]}, "geometry": shape}
        for name, shape in shapes.items()
    ]
    crs = {"type": "name", "properties": {"name": UTM}}
    (tmp_path / "odd.geojson").write_text(json.dumps({"type": "FeatureCollection", "crs": crs, "features": features}))
    people = np.array([[0.4, 0, 6.3], [np.nan, 1.25, 0.4]])
    assets = {
        "odd": {"path": tmp_path / "odd.geojson"},
        "grid": {"path": write_raster(tmp_path / "people.tif", people, north_up(40))},
    }
    storm = {"storm": {"return_period": 10, "wetness": 1}}
    risk = {"occupancy": 1, "vulnerability": 1}
    sections = pipeline(dem, assets=assets, design_period=50, scenario=storm, risk=risk)
    result = slopehazard.run(sections, tmp_path / "out", report=False)
    chances = [result.assets(f"odd ({kind})").p_impact[0] for kind in ("points", "lines", "polygons")]
    assert chances[0] > 0
    assert chances == [chances[0]] * 3
    grid = result.assets("grid")
    assert grid.people.tolist() == pytest.approx([0.4, 6.3, 1.25, 0.4])
    assert grid.area.tolist() == pytest.approx([1600] * 4)


def test_units_that_differ_only_in_case_are_never_merged_unseen(tmp_path, dem):
    def plan_of(names):
        path = write_layer(tmp_path / f"{names[0]}.gpkg", names, [cell_box(0, 0, 20, 40), cell_box(20, 0, 40, 40)])
        return slopehazard.dry_run(
            pipeline(dem, zones={"path": path, "ground": {names[1]: "soil"}}, regions={"path": path})
        )

    with pytest.raises(InputError, match="both 'e' and 'E'"):
        plan_of(["E", "e"])
    of_words = plan_of(["Scree", "scree"])
    assert any("both 'scree' and 'Scree'" in each for each in of_words["warnings"])
    assert of_words["regions"] == 1
    parcels = write_layer(tmp_path / "parcels.gpkg", ["12a", "12A"], [cell_box(0, 0, 20, 40), cell_box(20, 0, 40, 40)])
    assert slopehazard.dry_run(pipeline(dem, regions={"path": parcels}))["regions"] == 2


def test_where_neither_orders_text_nor_loses_a_layer_that_lacks_its_field(tmp_path, dem):
    path = tmp_path / "days.gpkg"
    for name, fields in {"a": {"size": 4, "seen": "14/03/2015"}, "b": {"SIZE": 4}}.items():
        gpd.GeoDataFrame([fields], geometry=POINTS[[ord(name) % 8]], crs=UTM).to_file(path, layer=name)
    assert numbers_of(inventory_of(path, dem, layer="*", where="size > 3")[0]) == [1, 2]
    with pytest.raises(InputError, match="only some layers"):
        inventory_of(path, dem, layer="*", where="seen LIKE '%2015'")
    with pytest.raises(InputError, match="holds text, such as '14/03/2015'"):
        inventory_of(path, dem, layer="a", where="seen >= '2015-06-01'")
