import numpy as np
import pytest
import shapely
from helpers import NORTH, ROOT, SHARED, WEST, cell_box, hills, needs_shared, run_on, values, write_layer
from scipy.stats import mannwhitneyu

import slopehazard
from slopehazard import InputError


@pytest.fixture(scope="module")
def mapped(tmp_path_factory):
    result = run_on(tmp_path_factory.mktemp("mapped"), hills(), scenario={"dry": {}})
    weights = values(result, "gradient").ravel().astype(float) ** 2
    cells = np.random.default_rng(0).choice(weights.size, 120, replace=False, p=weights / weights.sum())
    rows, columns = np.divmod(cells, 110)
    return result, cells, shapely.points(WEST + 5 * columns + 2.5, NORTH - 5 * rows - 2.5)


def mann_whitney(scores, is_landslide):
    return mannwhitneyu(scores[is_landslide], scores[~is_landslide]).statistic / (
        is_landslide.sum() * (~is_landslide).sum()
    )


def test_scores_of_points(mapped, tmp_path):
    result, cells, points = mapped
    scores = slopehazard.validate(
        result.folder, write_layer(tmp_path / "slides.geojson", range(120), points, to_crs="EPSG:4326")
    )
    is_landslide = np.isin(np.arange(9900), cells)
    assert scores["auc"] == pytest.approx(mann_whitney(-values(result, "reliability_index").ravel(), is_landslide))
    assert scores["gradient_auc"] == pytest.approx(mann_whitney(values(result, "gradient").ravel(), is_landslide))
    assert 0.5 < scores["auc_interval"][0] < scores["auc"] < scores["auc_interval"][1] < 0.9
    classes = values(result, "hazard_class").ravel()
    assert [row["landslides"] for row in scores["classes"]] == np.bincount(classes[cells], minlength=6).tolist()
    assert scores["classes"][1]["density_per_km2"] == pytest.approx(
        np.sum(classes[cells] == 1) / (25e-6 * np.sum(classes == 1))
    )
    top_fifth = values(result, "gradient").ravel() >= np.quantile(values(result, "gradient"), 0.8)
    assert scores["success_rate"]["landslide_share"][10] == pytest.approx(top_fifth[cells].mean(), abs=0.01)


def test_polygons_and_a_mask(mapped, tmp_path):
    result = mapped[0]
    slides = write_layer(
        tmp_path / "slides.gpkg",
        [1, 2, 3],
        [cell_box(10, 10, 16, 14), cell_box(30.1, 40.1, 30.3, 40.3), cell_box(80, 10, 85, 15)],
    )
    scores = slopehazard.validate(
        result.folder, slides, mask=write_layer(tmp_path / "mask.gpkg", [1], [cell_box(0, 0, 60, 90)])
    )
    is_landslide = np.zeros((90, 60), bool)
    is_landslide[10:14, 10:16] = is_landslide[40, 30] = True
    assert (scores["landslides"], scores["landslides_outside"], scores["landslide_cells"]) == (2, 1, 25)
    assert scores["auc"] == pytest.approx(mann_whitney(-values(result, "reliability_index")[:, :60], is_landslide))


def test_a_csv_with_stable_points(mapped, tmp_path):
    result, _, points = mapped
    rows = [f"{point.x};{point.y};{int(number < 80)}".replace(".", ",") for number, point in enumerate(points)]
    (tmp_path / "slides.csv").write_text("\n".join(["Inventory", "X;Y;Landslide", *rows]), encoding="utf-16")
    expected = slopehazard.validate(result.folder, write_layer(tmp_path / "slides.gpkg", range(80), points[:80]))
    assert slopehazard.validate(result.folder, tmp_path / "slides.csv")["auc"] == expected["auc"]


def test_an_inventory_of_another_place(mapped, tmp_path):
    (tmp_path / "slides.csv").write_text("longitude,latitude\n-79.1,-3.9\n")
    with pytest.raises(InputError, match=r"does not overlap.*--crs"):
        slopehazard.validate(mapped[0].folder, tmp_path / "slides.csv")


@needs_shared
@pytest.mark.slow
def test_ecuador(tmp_path):
    import runpy

    folder, keys = SHARED / "ecuador", runpy.run_path(str(ROOT / "benchmarks" / "real_terrain.py"))["ECUADOR"]
    result = slopehazard.run(folder / "dem.tif", tmp_path / "out", **keys)
    scores = slopehazard.validate(result.folder, folder / "landslides.gpkg", mask=folder / "study_area.gpkg")
    assert scores["gradient_auc"] == pytest.approx(0.741, abs=0.002)
    assert scores["auc"] >= 0.741 - 0.005
    assert f"AUC {scores['auc']:.3f}" in (result.folder / "report.html").read_text(encoding="utf-8")
