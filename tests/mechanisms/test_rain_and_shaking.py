"""Storms in millimetres and earthquakes in g, for one slope and on a map."""

import itertools

import numpy as np
import pandas
import pytest
from helpers import (
    ROCK,
    ROOT,
    SHARED,
    SOIL,
    bank,
    hills,
    needs_shared,
    pipeline,
    plane,
    run_on,
    values,
    write_raster,
)
from scipy.special import erfc

import slopehazard
from slopehazard import InputError
from slopehazard.engines.displacement import log_displacement
from slopehazard.engines.shallow.infiltration import Seepage, highest_rise, rise_at, soaked_in
from slopehazard.ground.presets import PRESETS
from slopehazard.ground.storms import Storm

PORES = {"conductivity": 1e-5, "diffusivity": 5e-5}
REFERENCE = SOIL | PORES | {"friction_angle": 33, "friction_cov": 0, "model_cov": 0}
QUICK = SOIL | PORES | {"slices": 20}


def mapped(folder, heights, ground, cell=5.0, mechanism="shallow", **load):
    return values(run_on(folder, heights, cell, ground={"g": {mechanism: ground}}, scenario={"s": load}))


@pytest.mark.parametrize(
    ("angle", "base", "load", "head", "pf"),
    [
        (35, "impermeable", {"rain": 0, "duration": 6}, None, 0.00604),
        (35, "impermeable", {"rain": 60, "duration": 6}, 0.499, 0.462),
        (35, "impermeable", {"rain": 100, "duration": 24}, 0.698, 0.865),
        (35, "open", {"rain": 150, "duration": 12}, 0.527, 0.584),
        (28, "open", {"peak_acceleration": 0.3, "magnitude": 6.5}, None, 0.0689),
        (28, "open", {"peak_acceleration": 0.6, "magnitude": 7.5}, None, 0.951),
        (28, "open", {"peak_acceleration": 0.6, "magnitude": 7.5, "tolerable_displacement": 0.15}, None, 0.746),
    ],
)
def test_reference_values(tmp_path, angle, base, load, head, pf):
    ground, load = REFERENCE | {"base": base}, load | {"wetness": 0.2}
    answer = slopehazard.slope("shallow", angle=angle, **ground, **load)
    assert answer.pf == pytest.approx(pf, rel=0.03)
    assert answer.details.get("highest_head_m") == (head and pytest.approx(head, abs=0.001))
    assert mapped(tmp_path, plane(angle, 117), ground, **load) == pytest.approx(pf, rel=0.03)


@pytest.mark.parametrize(
    ("case", "centimetres"), [((0.05, 0.3, 6.5), 26.80), ((0.1, 0.4, 7), 25.30), ((0.3, 0.6, 7.5), 7.52)]
)
def test_median_displacements(case, centimetres):
    assert np.exp(log_displacement(*case)[0]) == pytest.approx(centimetres, abs=0.01)


@needs_shared
def test_heads_match_trigrs():
    rows = pandas.read_csv(SHARED / "rain" / "trigrs_cases.csv", dtype={"rain_m_s": str}).query("use_as_reference == 1")
    assert len(rows) == 325
    for row in rows.itertuples():
        edges, rates = (np.array(text.split(";"), float) for text in (row.edges_s, row.rain_m_s))
        storm, squared = (
            Storm(tuple(edges[1:] / 3600), tuple(1000 * rates * np.diff(edges))),
            np.cos(np.radians(row.slope_deg)) ** 2,
        )
        seepage, pace = Seepage(row.ks_m_s, row.base == "infinite"), row.d0_m2_s / squared / row.soil_m**2
        rise = row.soil_m * rise_at(storm, seepage, pace, np.array([row.z_m / row.soil_m]), np.array([row.t_s / 3600]))
        steady = squared - row.background_m_s / row.ks_m_s
        assert min(steady * (row.z_m - row.water_table_m) + rise.item(), steady * row.z_m) == pytest.approx(
            row.psi_trigrs_m, abs=0.001
        )


def random_columns(count, slices=20):
    """Cohesion, tan φ and the model factor of QUICK, with the two fields drawn plane by plane."""
    random, step = np.random.default_rng(0), np.exp(-2 * 1.5 / slices / 0.5)
    scores = random.standard_normal((slices, 2, count))
    for number in range(1, slices):
        scores[number] = step * scores[number - 1] + np.sqrt(1 - step**2) * scores[number]

    def lognormal(mean, cov, score):
        return mean / np.hypot(1, cov) * np.exp(np.sqrt(np.log1p(cov**2)) * score)

    model = lognormal(1, 0.1, random.standard_normal(count))
    return lognormal(5, 0.3, scores[:, 0]), lognormal(np.tan(np.radians(30)), 0.1, scores[:, 1]), model


@pytest.mark.parametrize(("base", "images"), [("open", [0]), ("impermeable", range(-8, 9))])
def test_a_recorded_storm_against_whole_columns_stepped_through_time(tmp_path, base, images):
    (path := tmp_path / "storm.csv").write_text("time (h),rain (mm)\n2,20\n3,60\n8,0\n11,25\n")
    cohesion, friction, model = random_columns(40_000)
    depths, (sine, cosine) = np.arange(1, 21)[:, None] * 0.075, (np.sin(np.radians(31)), np.cos(np.radians(31)))

    def response(hours):
        spread = 2 * np.sqrt(5e-5 * max(hours, 1e-12) * 3600 / cosine**2)
        ratios = np.array([np.abs(depths + 3 * image) / spread for image in images])
        return spread * (np.exp(-(ratios**2)) / np.sqrt(np.pi) - ratios * erfc(ratios)).sum(axis=0)

    failed = np.zeros(len(model), bool)
    for hours in np.arange(0.25, 24, 0.25):
        steps = [(0, 2, 10 / 36), (2, 3, 1), (8, 11, 25 / 108)]
        rise = sum(share * (response(hours - start) - response(hours - end)) for start, end, share in steps)
        head = np.clip(cosine**2 * (depths - 1.2) + rise, 0, cosine**2 * depths)
        strength = cohesion + (18 * depths * cosine**2 - 9.81 * head) * friction
        failed |= (model * strength < 18 * depths * sine * cosine).any(axis=0)
    ground, load = QUICK | {"base": base}, {"rain": path, "wetness": 0.2}
    assert 0.05 < failed.mean() < 0.9
    assert slopehazard.slope("shallow", angle=31, **ground, **load).pf == pytest.approx(failed.mean(), rel=0.05)
    assert mapped(tmp_path, plane(31), ground, **load) == pytest.approx(failed.mean(), rel=0.05)


@pytest.mark.parametrize(("angle", "peak"), [(24, 0.3), (15, 0.7)])
def test_an_earthquake_against_whole_columns_shaken_one_by_one(tmp_path, angle, peak):
    cohesion, friction, model = random_columns(100_000)
    depths, (sine, cosine) = np.arange(1, 21)[:, None] * 0.075, (np.sin(np.radians(angle)), np.cos(np.radians(angle)))
    weight, water = 18 * depths * cosine, 9.81 * cosine**2 * np.maximum(depths - 1.2, 0)
    margin = model * (cohesion + (weight * cosine - water) * friction) - weight * sine
    ratio = (margin / (weight * (cosine + model * sine * friction))).min(axis=0) / peak
    mean = 4.89 - 4.85 * ratio - 19.64 * ratio**2 + 42.49 * ratio**3 - 29.06 * ratio**4 + 0.72 * np.log(peak) + 0.89
    slid = mean + (0.732 + 0.789 * ratio - 0.539 * ratio**2) * np.random.default_rng(1).standard_normal(len(ratio))
    counted = np.mean((ratio <= 0) | ((ratio < 1) & (slid > np.log(5))))
    load = {"peak_acceleration": peak, "magnitude": 7, "wetness": 0.2}
    assert 0.05 < counted < 0.9
    assert slopehazard.slope("shallow", angle=angle, **QUICK, **load).pf == pytest.approx(counted, rel=0.05)
    assert mapped(tmp_path, plane(angle), QUICK, **load) == pytest.approx(counted, rel=0.05)


@pytest.mark.parametrize(
    ("mechanism", "ground", "keys"),
    [
        pytest.param("planar", ROCK | {"dip_direction": 180, "cohesion": 15}, {}, marks=pytest.mark.slow),
        ("rotational", PRESETS["residual-soil"].mechanisms["rotational"], {"realisations": 32, "mesh_rows": 8}),
    ],
)
@pytest.mark.slow
def test_deep_slides_in_an_earthquake(tmp_path, mechanism, ground, keys):
    load = {"peak_acceleration": 0.45, "magnitude": 7}
    answer = slopehazard.slope(mechanism, angle=45, height=10, **ground, **load, **keys)
    assert answer.details["pf_unshaken"] + 0.1 < answer.pf < 0.9
    pf = mapped(tmp_path, bank(10, 45, size=80), ground, 1.0, mechanism, **load)
    assert pf[40, 40] == pytest.approx(answer.pf, rel=0.12)
    assert pf[33, 40] > 0.1 * answer.pf  # behind the crest


def test_rasters_of_rain_depth_and_acceleration(tmp_path):
    random = np.random.default_rng(0)
    spans = {"rain": (40, 60), "depth": (1.3, 1.5), "peak_acceleration": (0.1, 0.3)}
    grids = {key: random.uniform(*span, (40, 40)) for key, span in spans.items()}
    grids["rain"][0, 0], grids["peak_acceleration"][0, 1] = np.nan, np.nan
    paths = {key: write_raster(tmp_path / f"{key}.tif", grid) for key, grid in grids.items()}
    load = {"duration": 6, "magnitude": 6.5}
    pf = mapped(tmp_path, plane(25), QUICK | {"depth": paths.pop("depth")}, **paths, **load)
    assert np.flatnonzero(np.isnan(pf)).tolist() == [0, 1]
    for row, column in random.integers(1, 40, (6, 2)):
        keys = QUICK | load | {key: grid[row, column] for key, grid in grids.items()}
        assert pf[row, column] == pytest.approx(slopehazard.slope("shallow", angle=25, **keys).pf, rel=0.08)


@pytest.mark.parametrize(
    ("key", "top", "others"), [("rain", 300, {"duration": 12}), ("peak_acceleration", 0.9, {"magnitude": 6.5})]
)
@pytest.mark.slow
def test_more_never_lowers_pf_and_none_changes_nothing(tmp_path, key, top, others):
    ground, heights = QUICK | {"base": "open"}, hills(30, 30)
    by_number = [
        mapped(tmp_path, heights, ground, wetness=0.2, **{key: share * top}, **others) for share in (0, 0.1, 0.3, 1)
    ]
    assert (by_number[0] == mapped(tmp_path, heights, ground, wetness=0.2)).all()
    assert all((more >= less * 0.99).all() for less, more in itertools.pairwise(by_number))
    rising = write_raster(tmp_path / "rising.tif", np.tile(np.linspace(0, top, 200), (70, 1)))
    ever_steeper = -5 * np.cumsum(np.tan(np.radians(np.arange(70.0))))[:, None] + np.zeros(200)
    pf = mapped(tmp_path, ever_steeper + 900.3, ground, wetness=0.2, **{key: rising}, **others)
    assert (pf >= 0.99 * np.maximum.accumulate(pf, axis=1) - 1e-9).all()


def test_exact_ground_fails_just_where_the_storm_brings_it_under_one(tmp_path):
    ground, load = QUICK | {"cohesion_cov": 0, "friction_cov": 0, "model_cov": 0}, {"rain": 80, "duration": 6}
    result = run_on(tmp_path, hills(40, 40), ground={"g": {"shallow": ground}}, scenario={"s": load})
    gradient, pf = values(result, "gradient"), values(result)
    limits = gradient[pf < 0.5].max(), gradient[pf >= 0.5].min()
    factors = [slopehazard.slope("shallow", angle=angle, **ground, **load).factor_of_safety for angle in limits]
    assert 1.01 > factors[0] > 0.999 and 1.001 > factors[1] > 0.99


def test_a_long_record_loses_little_to_its_merged_steps():
    depths = np.random.default_rng(0).exponential(1, 900) ** 2 / 10
    storm, seepage = Storm(tuple(np.arange(1, 901) / 12), tuple(depths)), Seepage(1e-5, True)
    merged = soaked_in(storm, 1e-5)
    assert len(merged.ends) <= 128
    whole, quick = (highest_rise((each,), seepage, 3e-5) for each in (storm, merged))
    assert quick[6:] == pytest.approx(whole[6:], abs=0.003)


def test_a_list_of_return_periods_is_a_ladder(tmp_path):
    table = ROOT / "pipelines" / "invented_rain.csv"
    sections = {"ground": {"g": {"shallow": QUICK}}, "design_period": 50}
    result = run_on(tmp_path, plane(24), scenario={"storm": {"rain": table, "return_period": [100, 10]}}, **sections)
    # The soil takes in 36 mm/h, so on an impermeable base the longest storm is the worst.
    common, rare = (slopehazard.slope("shallow", angle=24, **QUICK, rain=rain, duration=72).pf for rain in (119, 177))
    assert list(result.summary["scenarios"]) == ["dry", "storm 10", "storm 100"]
    assert values(result) == pytest.approx((np.exp(-0.5) - np.exp(-5)) * common + (1 - np.exp(-0.5)) * rare, rel=0.01)
    assert (
        values(slopehazard.run(result.folder / "repeat.toml", tmp_path / "again", report=False)) == values(result)
    ).all()


def test_a_threshold_is_the_rain_that_reaches_the_target(tmp_path):
    keys = QUICK | {"angle": 30, "base": "open", "wetness": 0.2}
    rows = slopehazard.design("shallow", target_pf=0.3, threshold=True, plot=tmp_path / "curve.png", **keys)[
        "threshold"
    ]
    assert rows[0]["rain"] is None
    reached = [row for row in rows if row["rain"]]
    assert len(reached) > 4
    assert all(later["intensity"] < row["intensity"] for row, later in itertools.pairwise(reached))
    for row in reached:
        assert slopehazard.slope("shallow", rain=row["rain"], duration=row["duration"], **keys).pf == pytest.approx(
            0.3, rel=0.002
        )


@pytest.mark.parametrize("load", [{"rain": 90, "duration": 6}, {"peak_acceleration": 0.4, "magnitude": 7}])
def test_design_meets_its_target(tmp_path, load):
    keys = QUICK | load | {"angle": 30}
    factor = slopehazard.design("shallow", target_pf=0.01, **keys)["strength_factor"]
    answer = slopehazard.slope("shallow", strength_factor=factor, plot=tmp_path / "figure.png", **keys)
    assert answer.pf == pytest.approx(0.01, rel=0.03)


@pytest.mark.parametrize(
    ("ground", "load", "message"),
    [
        ({}, {"rain": 60}, "needs the storm's duration"),
        ({}, {"duration": 6}, "duration is given without rain"),
        ({}, {"rain": 60, "duration": 1440}, "If it is minutes, try 24"),
        ({}, {"rain": 900, "duration": 1}, "world's record"),
        ({}, {"rain": "4 in", "duration": 24}, "has a unit"),
        ({}, {"rain": 60, "duration": 6, "return_period": [10, 100]}, "needs rain to be a table"),
        ({"conductivity": 36}, {}, "If it is mm/h, try 1e-05"),
        ({"porosity": 0.3}, {}, "Both diffusivity and porosity"),
        ({"diffusivity": None}, {"rain": 60, "duration": 6}, "needs conductivity"),
        ({}, {"peak_acceleration": 30, "magnitude": 6}, "If it is %g, try 0.3"),
        ({}, {"peak_acceleration": -1.2, "magnitude": 6}, r"ln\(g\); try 0.301"),
        ({}, {"peak_acceleration": 0.3}, "needs a magnitude"),
        ({}, {"peak_acceleration": 0.3, "seismic_coefficient": 0.1}, "two ways to give the same shaking"),
        ({}, {"peak_acceleration": 0.3, "magnitude": 6, "tolerable_displacement": 5}, "If it is cm, try 0.05"),
    ],
)
def test_slips_are_named(tmp_path, ground, load, message):
    sections = {"ground": {"g": {"shallow": QUICK | ground}}, "scenario": {"s": load}}
    with pytest.raises(InputError, match=message):
        slopehazard.dry_run(pipeline(write_raster(tmp_path / "dem.tif", plane(30)), **sections))


@pytest.mark.parametrize(
    ("ground", "load", "text"),
    [
        (
            {"preset": "stiff-clay"},
            {"rain": 60, "duration": 6},
            "rain acts on shallow slides only: rotational slides stay dry",
        ),
        ({"preset": "sand", "diffusivity": 1e-4}, {"rain": 300, "duration": 120}, "never drains"),
        ({"preset": "sand"}, {"rain": 4.5, "duration": 24}, "If that is inches, it is 114 mm"),
        ({"preset": "sand"}, {"peak_acceleration": 2.5, "magnitude": 7}, "If it is m/s², it is 0.255 g"),
        ({"preset": "stiff-clay"}, {"peak_acceleration": 0.2, "magnitude": 7}, "rigid block"),
    ],
)
def test_doubts_are_warned_of(tmp_path, ground, load, text):
    dem = write_raster(tmp_path / "dem.tif", plane(30))
    assert text in " ".join(slopehazard.dry_run(pipeline(dem, ground={"g": ground}, scenario={"s": load}))["warnings"])


def test_the_example_joins_storms_and_an_earthquake(tmp_path):
    result = slopehazard.run(ROOT / "pipelines" / "storms_and_earthquake.toml", tmp_path, report=False)
    by_scenario = [scenario["region"]["pf_area"] for scenario in result.summary["scenarios"].values()]
    assert by_scenario[:4] == sorted(by_scenario[:4])
    assert by_scenario[0] < result.summary["region"]["pf_area"] < max(by_scenario)
    assert not any("dry" in warning for warning in result.summary["warnings"] if "stands when" not in warning)
