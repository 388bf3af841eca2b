import contextvars
import json
import re
import runpy
import shlex
import shutil
import subprocess
import sys

import pytest
from click.testing import CliRunner
from helpers import ROOT, command, hills, write_raster
from PIL import Image

import slopehazard
from slopehazard.cli.main import commands
from slopehazard.ground.vocabulary import KEYS
from slopehazard.mechanisms.registry import MECHANISMS

CLAY = "--depth 2.5 --unit-weight 20 --cohesion 25 --cohesion-cov 0.1 --correlation-length 1.25"


@pytest.fixture
def invoke(tmp_path, monkeypatch):

    monkeypatch.chdir(tmp_path)
    write_raster(tmp_path / "dem é.tif", hills(40, 40))
    # In a context of its own, so that the terminal's progress does not outlast the command.
    return lambda line: contextvars.copy_context().run(CliRunner().invoke, commands, shlex.split(line))


def test_demo_from_any_folder_shows_every_class_and_is_not_red_everywhere(tmp_path):
    outcome = command("demo", "-o", "out", cwd=tmp_path)
    assert outcome.returncode == 0
    assert "over 50 years" in outcome.stdout
    assert "illustrative" in outcome.stdout
    # A slow machine also says how long is left.
    assert all(line.startswith("Warning:") or line.endswith(" left") for line in outcome.stderr.splitlines())
    summary = json.loads((tmp_path / "out" / "summary.json").read_text())
    assert min(summary["class_km2"].values()) > 0
    assert 0.005 < summary["region"]["pf_area"] < 0.06
    assert all((tmp_path / "out" / name).stat().st_size for name in summary["files"])


@pytest.mark.parametrize("words", ["", "run", "slope rotational", "design shallow", "table build"])
def test_help_imports_nothing_heavy(words):
    code = (
        "import sys; from slopehazard.cli.main import commands; "
        f"commands({[*words.split(), '--help']}, standalone_mode=False); print(*sys.modules)"
    )
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert not {"numpy", "numba", "pydantic", "rasterio", "rich"} & set(loaded)


def test_a_run_starts_without_pandas():
    code = "import sys, slopehazard.api.run, slopehazard.cli.summaries; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert not {"pandas", "pyogrio", "xarray", "matplotlib"} & set(loaded)


def test_init_gives_a_pipeline_that_runs(invoke, tmp_path):
    (tmp_path / "elsewhere").mkdir()
    (tmp_path / "elsewhere" / "my.toml").write_text(invoke("init 'dem é.tif'").stdout)
    assert invoke("run elsewhere/my.toml -o out --no-report").exit_code == 0
    assert slopehazard.open_run("out").summary["design_period"] == 50


def test_dry_run_tells_and_writes_nothing(invoke, tmp_path):
    outcome = invoke("run 'dem é.tif' --ground residual-soil --pore-pressure-ratio 0.11 --dry-run -o out")
    for text in (
        "40 x 40 cells of 5 x 5 m",
        "EPSG:32631",
        "m, assumed",
        "Heights",
        "Zones",
        "rotational-",
        "Rough time",
    ):
        assert text in outcome.stdout
    assert not (tmp_path / "out").exists()


def test_slope_json(invoke):
    answer = json.loads(invoke(f"slope shallow --angle 30 {CLAY} --json").stdout)
    assert (answer["pf"], answer["factor_of_safety"], answer["method"]) == (
        pytest.approx(0.1083, rel=0.01),
        pytest.approx(1.1547, abs=1e-4),
        "first-passage",
    )
    assert "standard_error" in json.loads(
        invoke(f"slope shallow --angle 30 {CLAY} --method monte-carlo --realisations 1000 --json").stdout
    )
    assert invoke(f"slope shallow --angle 30 {CLAY} --method all --realisations 20000").stdout.count("unsafe side") == 3


@pytest.mark.parametrize(
    "line",
    [
        f"slope shallow --angle 30 {CLAY} --plot f.png",
        "slope rotational --ground stiff-clay --angle 30 --height 12 --realisations 32 --mesh-rows 6 --plot f.png",
        "slope planar --ground jointed-rock --dip 40 --angle 70 --height 30 --plot f.png",
        f"design shallow --target-pf 0.01 --angle 30 {CLAY} --plot f.png",
        "table plot undrained -o f.png",
        "table plot {planar} -o f.png",
    ],
)
@pytest.mark.slow
def test_figures_are_drawn(invoke, line):
    outcome = invoke(line.format(planar=next((ROOT / "lookup").glob("planar*")).stem))
    assert outcome.exit_code == 0, outcome.stderr
    assert len(Image.open("f.png").getcolors(10**6)) > 100


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("run missing.tif --ground sand -o out", "There is no file"),
        ("run 'dem é.tif' -o out", "--ground"),
        ("run 'dem é.tif' --ground colluvum -o out", "Did you mean 'colluvium'"),
        ("run 'dem é.tif' --ground sand", "-o OUT"),
        ("run 'dem é.tif' --ground sand -o 'dem é.tif'", "is a file"),
        ("run 'dem é.tif' --ground sand -o out --crs nowhere", "not a coordinate reference system"),
        ("run 'dem é.tif' --ground sand -o out -j 0", "jobs = 0"),
        ("run 'dem é.tif' --ground sand -o out --wetness 0,5", "with a point"),
        ("report .", "not a run folder"),
        ("slope shallow --angle 30", "unit_weight is needed"),
        (f"slope shallow {CLAY}", "--angle"),
        (f"slope shallow --angle 30 {CLAY} --plot nowhere/f.png", "no folder"),
        ("slope rotational --ground stiff-clay --angle 30 --height 9 --realisations 5000000", "limit"),
        ("slope rotational --ground stiff-clay --angle 30 --height 9 --mesh-rows 500", "4 to 64"),
        ("design rotational --target-pf 5 --angle 30 --height 9 --cohesion-cov 0.3", "percentage"),
        ("table show nothing", "table list"),
    ],
)
def test_bad_input_gets_one_message_and_exit_2(invoke, line, message):
    outcome = invoke(line)
    assert (outcome.exit_code, outcome.stdout) == (2, "")
    assert message in outcome.stderr.splitlines()[-1]


def test_the_public_names_are_those_in_the_docs():
    listed = re.findall(r"^\| `(\w+)[(`]", (ROOT / "docs" / "python.md").read_text(encoding="utf-8"), re.MULTILINE)
    assert sorted(listed) == sorted(slopehazard.__all__)
    assert all(getattr(slopehazard, name).__doc__ for name in listed)


def test_every_key_is_in_the_docs_and_the_vocabulary():
    for mechanism in MECHANISMS.values():
        assert set(mechanism.on_map().ground_type.model_fields) == set(mechanism.ground_keys)
    docs = "".join(path.read_text(encoding="utf-8") for path in (ROOT / "docs").rglob("*.md"))
    assert [key for key in KEYS if f"`{key}`" not in docs and f"--{key.replace('_', '-')}" not in docs] == []


@pytest.mark.slow
def test_the_commands_of_the_tutorial_end_in_ranked_parcels(tmp_path, monkeypatch):
    text = (ROOT / "docs" / "tutorial.md").read_text(encoding="utf-8")
    for name in ("pipelines", "sample_dem"):
        shutil.copytree(ROOT / name, tmp_path / name)
    monkeypatch.chdir(tmp_path)
    for line in re.findall(r"^slopehazard (.*)", text, re.MULTILINE):
        outcome = contextvars.copy_context().run(CliRunner().invoke, commands, shlex.split(line))
        assert outcome.exit_code == 0, outcome.output
    names = {}
    exec("".join(re.findall(r"```python\n(.*?)```", text, re.DOTALL)), names)
    assert (names["houses"]["p_impact"] - names["houses"]["pf_max"]).max() > 0.01
    assert names["parcels"]["pf_area"].max() > 20 * names["parcels"]["pf_area"].median()
    summary = slopehazard.open_run("calibrated").summary
    assert summary["calibration"]["scores"]["auc"] > summary["calibration"]["scores"]["gradient_auc"]


@pytest.mark.slow
def test_every_command_of_the_recipes_runs_and_has_its_picture(tmp_path):
    pictures = runpy.run_path(str(ROOT / "benchmarks" / "recipe_pictures.py"))["run_recipes"](tmp_path)
    assert len(pictures) == 9
    for name in pictures:
        assert (ROOT / "docs" / "images" / "recipes" / f"{name}.png").exists()
        assert (tmp_path / name / "summary.json").exists()
    assert slopehazard.open_run(tmp_path / "setback").slopes().setback_m.max() > 10


@pytest.mark.slow
def test_the_demo_prints_few_warnings_and_the_gravest_first(tmp_path):
    outcome = command("demo", "-o", tmp_path)
    printed = re.findall(r"^Warning: (.*)", outcome.stderr, re.MULTILINE)
    summary = slopehazard.open_run(tmp_path).summary
    assert printed == summary["warnings"]
    assert len(printed) <= 4
    assert "illustrative" in " ".join(printed[2:])
    assert any("1 finite element solution did" in note for note in summary["notes"])
    assert summary["notes"][0] in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "adjusted" not in outcome.stdout.lower()
