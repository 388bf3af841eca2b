"""What an adjustment may not clear: cuts and fills, ground that the mechanics condemn, and loads that were not seen."""

import itertools
import tomllib

import numpy as np
import pyogrio
import pytest
import rasterio
import shapely
from helpers import (
    NORTH,
    SOIL,
    WEST,
    bank,
    cell_box,
    hills,
    north_up,
    pipeline,
    profile,
    run,
    run_on,
    slow,
    values,
    warned,
    write_layer,
    write_raster,
)

import slopehazard
from slopehazard import InputError
from slopehazard.reports.templating import said

CELL, SIDE = 10.0, 140
QUAKE = {"peak_acceleration": 0.6, "magnitude": 7.5}
SCENARIOS = {
    "everyday": {"wetness": 0.2},
    "storm": {"trigger": "rain", "return_period": 10, "wetness": 0.8},
    "quake": {"trigger": "earthquake", "return_period": 2475, "wetness": 0.2} | QUAKE,
}


class Site:
    """All its landslides are on steep ground in the upper half, so that the fit takes low ground to be safe."""

    def __init__(self, folder):
        self.folder, self.heights = folder, hills(SIDE, SIDE, 1, CELL)
        self.dem = write_raster(folder / "dem.tif", self.heights, north_up(CELL))
        self.angle = np.degrees(np.arctan(np.hypot(*np.gradient(self.heights, CELL))))
        weight = np.clip(self.angle - 25, 0, 20).astype(float) ** 2 * (self.heights > np.median(self.heights))
        cells = np.random.default_rng(1).choice(weight.size, 150, replace=False, p=weight.ravel() / weight.sum())
        rows, columns = np.divmod(cells, SIDE)
        places = np.column_stack([WEST + (columns + 0.5) * CELL, NORTH - (rows + 0.5) * CELL])
        np.savetxt(folder / "slides.csv", places, "%.1f", ",", header="x,y", comments="")
        self.given = pipeline(self.dem, design_period=50, scenario=SCENARIOS)
        self.fitted = self.calibrated(scenario="storm")

    def calibrated(self, sections=None, **keys):
        source, output = self.given | (sections or {}), self.folder / "fit.toml"
        slopehazard.calibrate(source, self.folder / "slides.csv", output, slide_area=100, **keys)
        return tomllib.loads(output.read_text())

    def run(self, sections, report=False):
        return run(
            self.folder, sections["dem"], {"report": report}, **{k: v for k, v in sections.items() if k != "dem"}
        )

    def with_a_cut(self):
        """The sections for a pit with sides of 60° in the lowest ground, its outline, and the cells of its face."""
        rows, columns = np.indices(self.heights.shape)
        row, column = np.add(np.unravel_index(self.heights[15:-15, 15:-15].argmin(), (SIDE - 30,) * 2), 15)
        away = CELL * np.hypot(np.maximum(abs(rows - row) - 2, 0), np.maximum(abs(columns - column) - 2, 0))
        cut = np.minimum(self.heights, self.heights[row, column] - 35 + away * np.tan(np.radians(60)))
        dem = write_raster(self.folder / "cut.tif", cut, north_up(CELL))
        outline = write_layer(
            self.folder / "pit.gpkg", ["pit"], [cell_box(column - 7, row - 7, column + 8, row + 8, CELL)]
        )
        return {"dem": {"paths": [dem]}}, outline, (np.hypot(*np.gradient(cut, CELL)) > 1.2) & (away < 50)


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    return Site(tmp_path_factory.mktemp("limits"))


def as_stored_by_an_older_release(sections):
    newer = ("outlines", "load", "as_given", "dem", "least_share")
    return sections | {
        "calibration": {key: value for key, value in sections["calibration"].items() if key not in newer}
    }


def without_the_share(sections):
    return {key: value for key, value in sections.items() if key != "calibration"}


@pytest.mark.parametrize("stored", [dict, as_stored_by_an_older_release])
def test_no_share_is_under_a_quarter_of_the_mean(site, stored):
    pf, mechanical = (values(site.run(each(site.fitted)), scenario="storm") for each in (stored, without_the_share))
    matters = mechanical > 0.01
    assert (pf[matters] / mechanical[matters]).min() == pytest.approx(pf.mean() / mechanical.mean() / 4, rel=0.1)


def test_an_unmapped_cut_is_flagged_in_every_output(site):
    dem, _, face = site.with_a_cut()
    result = site.run(site.fitted | dem, report=True)
    assert face.sum() > 20
    assert np.median(values(result, "hazard_class")[face]) >= 3
    assert warned(result, "The DEM differs")
    with rasterio.open(result.folder / "pf.tif") as file:
        texts = [file.tags()["CAUTION"], " ".join(result.summary["warnings"])]
    texts.append(" ".join(said("sheet_notes", result.summary)))
    texts.append(pyogrio.read_info(result.folder / "slopes.gpkg", layer="slopes")["layer_metadata"]["DESCRIPTION"])
    texts.append((result.folder / "report.html").read_text(encoding="utf-8"))
    assert all("fresh cuts and fills" in text for text in texts)


def test_the_same_dem_in_other_files_is_no_other_dem(site, tmp_path):
    tiles = [
        write_raster(tmp_path / f"{top}.tif", site.heights[top : top + 70], north_up(CELL, 0, top)) for top in (0, 70)
    ]
    assert not slopehazard.dry_run(site.fitted | {"dem": {"paths": tiles}})["calibration"]["dem_differs"]


@pytest.mark.slow
def test_ground_beyond_the_fitted_bounds_is_not_taken_as_checked(site):
    window = site.calibrated(
        {"dem": {"paths": [site.dem], "bounds": cell_box(0, 0, 120, SIDE, CELL).bounds}}, scenario="storm"
    )
    assert not slopehazard.dry_run(window)["calibration"]["dem_differs"]
    assert slopehazard.dry_run(window | {"dem": {"paths": [site.dem]}})["calibration"]["dem_differs"]


@pytest.mark.parametrize("adjustment", ["standing", "calibrated"])
def test_earthworks_have_the_strengths_as_given(site, adjustment):
    dem, outline, face = site.with_a_cut()
    adjusted = (site.given | {"standing": True} if adjustment == "standing" else site.fitted) | dem
    plain, unmarked, marked = map(site.run, (site.given | dem, adjusted, adjusted | {"earthworks": {"path": outline}}))
    np.testing.assert_array_equal(values(marked)[face], values(plain)[face])
    assert (values(unmarked)[face] < values(plain)[face]).all()
    assert np.mean(np.isclose(values(marked), values(unmarked), rtol=0.3)) > 0.95
    assert marked.distribution().contribution.sum() == pytest.approx(marked.summary["region"]["pf"])
    assert tomllib.loads((marked.folder / "repeat.toml").read_text())["earthworks"] == {"path": str(outline)}


def test_a_fit_that_found_weaker_ground_holds_in_earthworks_too(site):
    weaker = site.fitted | {"ground": {"soil": {"shallow": SOIL | {"strength_factor": 0.7}}}}
    everywhere = {"path": write_layer(site.folder / "all.gpkg", ["all"], [cell_box(0, 0, SIDE, SIDE, CELL)])}
    marked, mechanical = site.run(weaker | {"earthworks": everywhere}), site.run(without_the_share(weaker))
    assert (values(marked) >= 0.998 * values(mechanical)).all()  # rasters keep three digits
    assert np.median(values(marked) / values(mechanical)) == pytest.approx(1, abs=0.002)


@pytest.mark.slow
def test_a_deep_slide_of_a_cut_takes_the_calibrated_ground_behind_it(site):
    """Only the face is mapped as earthworks. The share of the ground behind its crest does not hold it up."""
    given = pipeline(write_raster(site.folder / "bank.tif", bank(18, 45), north_up(1)), scenario={"dry": {}})
    given["ground"] = {"soil": {"preset": "undrained-clay"}}
    face = {"path": write_layer(site.folder / "face.gpkg", ["face"], [cell_box(0, 68, 160, 92, 1)])}
    calibration = site.fitted["calibration"] | {"mechanism": "rotational", "intercept": -30}
    plain, unmarked, marked = (
        values(site.run(given | more))[62, 80]
        for more in ({}, {"calibration": calibration}, {"calibration": calibration, "earthworks": face})
    )
    assert unmarked < 0.2 * plain
    assert marked == pytest.approx(plain, rel=0.01)
    assert plain > 0.3


def road(folder, row=20):
    line = shapely.LineString([(WEST, NORTH - 5 * row), (WEST + 500, NORTH - 5 * row)])
    return write_layer(folder / "road.gpkg", ["road"], [line])


def test_a_line_covers_its_width_and_a_cell_more_in_any_blocks(tmp_path):
    heights, sections = profile([(500, 35)], 5, 100), {"earthworks": {"path": road(tmp_path), "width": 30}}
    whole, cut = (
        run_on(tmp_path, heights, options=each, standing=True, **sections) for each in ({}, {"block_size": 18})
    )
    np.testing.assert_array_equal(values(whole), values(cut))
    assert np.flatnonzero(values(whole)[:, 50] > 5 * values(whole)[0, 50]).tolist() == list(range(16, 24))


def test_a_cut_does_not_count_as_ground_that_has_stood(tmp_path):
    heights = profile([(50, 0), (100, 25), (100, 0), (100, 45), (50, 0)], 5, 80)
    quarry = {"path": write_layer(tmp_path / "quarry.gpkg", ["quarry"], [cell_box(48, 0, 72, 40)])}
    hill, both = (
        run_on(tmp_path, heights[:, :45], standing=True),
        run_on(tmp_path, heights, standing=True, earthworks=quarry),
    )
    assert both.summary["standing"] == hill.summary["standing"]


def test_earthworks_that_cannot_be_used_are_refused(tmp_path):
    dem = write_raster(tmp_path / "dem.tif", hills())
    far = write_layer(tmp_path / "far.gpkg", ["far"], [cell_box(900, 0, 950, 40)])
    spot = write_layer(tmp_path / "spot.gpkg", ["spot"], [cell_box(0, 0, 9, 9).centroid])
    for section, message in [
        ({"path": far}, "does not overlap the DEM"),
        ({"path": road(tmp_path)}, "holds lines, and .earthworks. has no width"),
        ({"path": road(tmp_path), "width": 0}, "width = 0 is out of range"),
        ({"path": spot}, "holds points"),
    ]:
        with pytest.raises(InputError, match=message):
            slopehazard.dry_run(pipeline(dem, standing=True, earthworks=section))
    plan = slopehazard.dry_run(pipeline(dem, earthworks={"path": road(tmp_path), "width": 20}))
    assert any("changes nothing" in warning for warning in plan["warnings"])
    ring = write_layer(tmp_path / "ring.gpkg", ["pit"], [cell_box(10, 10, 40, 40).boundary])
    plan = slopehazard.dry_run(pipeline(dem, standing=True, earthworks={"path": ring, "width": 5}))
    assert any("closed lines" in warning for warning in plan["warnings"])


@pytest.mark.parametrize("stored", [dict, as_stored_by_an_older_release])
@pytest.mark.parametrize("how", ["by scenario", *slow("by years", "with no design period")])
def test_a_fit_to_rain_leaves_an_earthquake_alone(site, how, stored):
    conditional = {"design_period": None, "scenario": {"storm": {"wetness": 0.8}, "quake": {"wetness": 0.2} | QUAKE}}
    fitted = {
        "by scenario": lambda: site.fitted,
        "by years": lambda: site.calibrated(years=35),
        "with no design period": lambda: site.calibrated(conditional, scenario="storm"),
    }[how]()
    result, mechanical = site.run(stored(fitted)), site.run(without_the_share(fitted))
    np.testing.assert_array_equal(values(result, scenario="quake"), values(mechanical, scenario="quake"))
    assert values(result, scenario="storm").mean() < 0.5 * values(mechanical, scenario="storm").mean()
    assert result.summary["calibration"]["uncalibrated"] == ["the scenario 'quake'"]


@pytest.mark.slow
def test_a_fit_to_an_earthquake_leaves_a_storm_alone(site):
    assert slopehazard.dry_run(site.calibrated(scenario="quake"))["calibration"]["uncalibrated"] == [
        "the scenario 'storm'"
    ]


@pytest.mark.slow
@pytest.mark.parametrize("seed", [0, 1])
@pytest.mark.parametrize("adjustment", ["none", "standing", "fitted to water", "fitted to shaking"])
def test_weaker_wetter_or_more_shaken_is_never_safer(site, adjustment, seed):
    """The DEM is mirrored, so that each cell has a twin of the other ground with the same gradient and terrain."""
    random = np.random.default_rng(seed)
    wetnesses, shakings = ([0, *np.sort(random.uniform(0.05, high, 2)).round(2)] for high in (1, 0.3))
    loads = {f"{i} {j}": {"wetness": wetnesses[i], "seismic_coefficient": shakings[j]} for i, j in np.ndindex(3, 3)}
    weak = SOIL | {"cohesion": random.uniform(1, 4.5), "friction_angle": random.uniform(24, 29)}
    halves = [cell_box(0, 0, SIDE, SIDE, CELL), cell_box(SIDE, 0, 2 * SIDE, SIDE, CELL)]
    sections = {
        "dem": {
            "paths": [
                write_raster(
                    site.folder / "twins.tif", np.hstack([site.heights, site.heights[:, ::-1]]), north_up(CELL)
                )
            ]
        },
        "zones": {"path": write_layer(site.folder / "halves.gpkg", ["firm", "weak"], halves)},
        "ground": {"firm": {"shallow": SOIL}, "weak": {"shallow": weak}},
        "scenario": loads,
        "design_period": None,
        "standing": adjustment != "none",
    }
    if adjustment.startswith("fitted"):
        sections = site.calibrated(sections, scenario="2 0" if adjustment.endswith("water") else "1 1")
        sections["calibration"]["terrain"]["eastness"]["linear"] = 0  # the one term that a mirror changes
    result = site.run(sections)
    pf = np.reshape([values(result, scenario=name) for name in loads], (3, 3, SIDE, 2 * SIDE))
    for less, more in itertools.chain(
        [(pf[..., :SIDE], pf[..., : SIDE - 1 : -1])],
        ((np.delete(pf, 2, axis), np.delete(pf, 0, axis)) for axis in (0, 1)),
    ):
        assert (more >= less * 0.998 - 1e-12).all()  # the last digit that is stored
        assert more.mean() > 1.1 * less.mean()
