import runpy
import shutil
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas
import pytest
import xarray
from helpers import ROCK, ROOT, SOIL, direct

import slopehazard
from slopehazard._progress import Progress
from slopehazard.ground.distributions import probability_of
from slopehazard.ground.parameters import Load
from slopehazard.ground.presets import PRESETS
from slopehazard.mechanisms.registry import MECHANISMS
from slopehazard.tables.build import build_table, obtain_table
from slopehazard.tables.store import read_table


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("SLOPEHAZARD_CACHE", str(tmp_path))
    return tmp_path


def model_of(mechanism):
    return MECHANISMS[mechanism].on_map()


def recipe_of(mechanism, keys, spans=None, **load):
    return model_of(mechanism).recipe(model_of(mechanism).ground_type.of(keys), Load.of(load), spans or {})


def surface_of(mechanism, keys, spans=None, **load):
    table = obtain_table(recipe_of(mechanism, keys, spans, **load), model_of(mechanism), map, Progress())
    return model_of(mechanism).surface(table, model_of(mechanism).ground_type.of(keys))


@pytest.mark.parametrize(
    ("changes", "spans"),
    [
        ({}, {}),
        ({"model_cov": 0, "cohesion": 0}, {"wetness": (0, 1)}),
        ({"model_cov": 0, "cross_correlation": -0.5}, {"seismic_coefficient": (0, 0.3)}),
        ({"model_cov": 0, "root_cohesion": 4, "root_depth": 1}, {"depth": (0.5, 3)}),
        ({"model_cov": 0, "slices": 20}, {"wetness": (0, 1), "depth": (1, 2)}),
    ],
)
def test_shallow_lookup_matches_the_direct_answer(changes, spans):
    surface, random, errors = surface_of("shallow", SOIL | changes, spans), np.random.default_rng(0), []
    while len(errors) < 40:
        point = {"angle": random.uniform(3, 50)} | {key: random.uniform(*span) for key, span in spans.items()}
        if (exact := slopehazard.slope("shallow", **SOIL | changes | point).pf) > 1e-6:
            errors.append(probability_of(surface.index_at(**point))[0] / exact - 1)
    assert np.abs(errors).max() < 0.05


@pytest.mark.parametrize("changes", [{}, {"dip_sd": 5, "model_cov": 0.1, "correlation_length": 5}])
def test_planar_lookup_matches_the_direct_answer(changes):
    surface, random, errors = surface_of("planar", ROCK | changes), np.random.default_rng(0), []
    while len(errors) < 40:
        point = {"angle": random.uniform(15, 89), "height": 10 ** random.uniform(0, 3)}
        if (exact := slopehazard.slope("planar", **ROCK | changes | point).pf) > 1e-6:
            errors.append(probability_of(surface.index_at(**point))[0] / exact - 1)
    assert np.abs(errors).max() < 0.05


@pytest.mark.parametrize(
    ("keys", "angle", "height"),
    [
        (PRESETS["residual-soil"].mechanisms["rotational"], 31, 25),
        (PRESETS["stiff-clay"].mechanisms["rotational"], 17, 200),
        ({"unit_weight": 19, "cohesion": 70, "cohesion_cov": 0.37, "correlation_length": 9}, 47, 13),
    ],
)
def test_shipped_rotational_tables_match_a_direct_run(keys, angle, height, cache):
    exact = slopehazard.slope(
        "rotational", **keys, angle=angle, height=height, realisations=384 if "model_cov" in keys else None, seed=7
    )
    assert 0.5 < exact.reliability_index < 4
    assert surface_of("rotational", keys).index_at(angle=angle, height=height)[0] == pytest.approx(
        exact.reliability_index, abs=0.15
    )
    assert not list(cache.glob("*.nc"))


def test_cliffs_keep_the_worst_value_and_outside_is_unknown():
    clay = {"depth": 2.5, "unit_weight": 20, "cohesion": 28, "cohesion_cov": 0.1, "correlation_length": 1}
    surface = surface_of("shallow", clay)
    assert direct(80, clay) < 1e-9
    assert probability_of(surface.index_at(angle=80.0))[0] == pytest.approx(direct(45, clay), rel=0.01)
    assert (np.diff(surface.index_at(angle=np.linspace(0, 90, 2000))) <= 0).all()
    assert np.isnan(surface.index_at(angle=np.array([-1.0, 91.0, np.nan]))).all()


def test_shipped_tables_are_exactly_those_of_the_recipe():
    recipes = runpy.run_path(str(ROOT / "lookup" / "build.py"))["shipped_recipes"]()
    tables = {path.stem: read_table(path) for path in (ROOT / "lookup").glob("*.nc")}
    assert {name: table.recipe for name, table in tables.items()} == recipes
    for table in tables.values():
        node = table.recipe.size * 2 // 5
        again = model_of(table.recipe.mechanism).solve(table.recipe, table.recipe.node(node))
        first = next(iter(model_of(table.recipe.mechanism).variables))
        assert table.values[first].ravel()[node] == pytest.approx(again[0], abs=0.002)


def test_a_table_describes_itself(cache):
    (name,) = slopehazard.table_build("shallow", **SOIL, wetness=0.3)
    with xarray.open_dataset(cache / f"{name}.nc", engine="h5netcdf") as dataset:
        assert (dataset.attrs["format_version"], dataset.attrs["wetness"], dataset.angle.units) == (1, 0.3, "degrees")
        assert probability_of(dataset.reliability_index.sel(angle=45)) == pytest.approx(
            direct(45, wetness=0.3), rel=1e-5
        )
    slopehazard.table_export(name[:14], cache / "table.csv")
    assert pandas.read_csv(cache / "table.csv").set_index("angle").pf[45] == pytest.approx(
        direct(45, wetness=0.3), rel=1e-5
    )
    assert {"name": name, "place": "cache"}.items() <= slopehazard.table_list()[-1].items()


@pytest.mark.parametrize("damage", ["truncated", "flipped", "edited", "swapped"])
def test_a_damaged_table_is_rebuilt(cache, damage):
    import h5py

    recipe = recipe_of("shallow", SOIL | {"model_cov": 0})
    good, path = obtain_table(recipe, model_of("shallow"), map, Progress()), cache / f"{recipe.name}.nc"
    content = path.read_bytes()
    if damage == "edited":
        with h5py.File(path, "r+") as file:
            file["reliability_index"][50] = 9
    elif damage == "swapped":
        shutil.copy(next((ROOT / "lookup").glob("shallow*")), path)
    else:
        path.write_bytes(content[:3000] if damage == "truncated" else content[:-300] + bytes(300))
    assert (
        obtain_table(recipe, model_of("shallow"), map, Progress()).values["reliability_index"]
        == good.values["reliability_index"]
    ).all()
    assert read_table(path).recipe == recipe


def counting(solved, stop_after=None):
    def mapper(function, parts):
        for part in parts:
            if len(solved) == stop_after:
                raise KeyboardInterrupt
            solved.append(part)
            yield function(part)

    return mapper


def test_a_stopped_build_goes_on(cache):
    recipe, before, after = recipe_of("shallow", SOIL | {"model_cov": 0}, {"wetness": (0, 1)}), [], []
    with pytest.raises(KeyboardInterrupt):
        obtain_table(recipe, model_of("shallow"), counting(before, 2), Progress())
    resumed = obtain_table(recipe, model_of("shallow"), counting(after), Progress())
    assert after
    assert not set(before) & set(after)
    whole = build_table(recipe, model_of("shallow"), cache / "whole.nc", map, Progress())
    assert (resumed.values["reliability_index"] == whole.values["reliability_index"]).all()


def test_runs_that_share_a_cache_build_a_table_once(cache):
    recipe, solved = recipe_of("shallow", SOIL), []
    with ThreadPoolExecutor(3) as pool:
        tables = list(
            pool.map(lambda _: obtain_table(recipe, model_of("shallow"), counting(solved), Progress()), range(3))
        )
    assert len(solved) == len(set(solved)) > 0
    assert len({table.values["reliability_index"].tobytes() for table in tables}) == 1
