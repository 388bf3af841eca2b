"""The sheets that `report` prints."""

import datetime
import shutil
import subprocess

import numpy as np
import pytest
from helpers import NORTH, WEST, command, require
from PIL import Image

import slopehazard
from slopehazard import InputError, SlopeHazardWarning
from slopehazard.hazard.legend import CLASS_COLOURS


def words_on(path):
    require(shutil.which("pdftotext"), "pdftotext")
    text = subprocess.run(["pdftotext", "-raw", path, "-"], capture_output=True, text=True, check=True).stdout
    return " ".join(text.split())


def frame_of(path, paper_width):
    """The width and height in mm of the black line round the map."""
    is_black = np.array(Image.open(path).convert("L")) < 40
    a_mm = is_black.shape[1] / paper_width
    sides = [np.flatnonzero(is_black.sum(axis=axis) > 120 * a_mm) for axis in (0, 1)]
    return [(each[-1] - each[0]) / a_mm for each in sides]


@pytest.mark.slow
def test_a_sheet_is_true_to_its_scale_and_has_contours_and_a_date(awkward, tmp_path):
    folder = shutil.copytree(awkward.folder, tmp_path / "copy")
    _, png, pdf = slopehazard.report(
        folder, bounds=(WEST + 100, NORTH - 300, WEST + 600, NORTH), scale=2000, paper="a3"
    )
    assert frame_of(png, 420) == pytest.approx([250, 150], abs=0.6)
    for text in ("Scale 1:2,000", "Contours every", datetime.date.today().isoformat()):
        assert text in words_on(pdf)
    colours = {colour for _, colour in Image.open(png).convert("RGB").getcolors(10**6)}
    assert {tuple(bytes.fromhex(colour[1:])) for colour in CLASS_COLOURS} <= colours


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"scale": 100}, r"does not fit the paper: it needs 1:\d,\d00"),
        ({"scale": 0}, "Give 5000 for 1:5,000"),
        ({"paper": "B9"}, "Give A4"),
        ({"layer": "p_impct"}, "Did you mean 'p_impact'"),
        ({"layer": "overlay"}, "Make one first"),
        ({"place": "Eglize"}, "No region or asset is named"),
        ({"place": "Elsewhere"}, "lies off this map, and so is not assessed"),
        ({"bounds": (0, 0, 1, 1)}, "misses the map"),
        ({"bounds": (0, 0, 1)}, "four numbers"),
    ],
)
def test_what_cannot_be_printed_is_refused(village, keys, message):
    with pytest.raises(InputError, match=message):
        slopehazard.report(village.folder, **keys)
    assert not list(village.folder.glob("map*"))


@pytest.mark.slow
def test_a_run_that_has_lost_its_dem_still_prints(village, tmp_path):
    folder = shutil.copytree(village.folder, tmp_path / "copy")
    repeat = folder / "repeat.toml"
    repeat.write_text(repeat.read_text(encoding="utf-8").replace("dem.tif", "gone.tif"), encoding="utf-8")
    with pytest.warns(SlopeHazardWarning, match="no contours"):
        pdf = slopehazard.report(folder, place="église")[2]
    assert "Contours" not in words_on(pdf)


@pytest.mark.slow
def test_the_sheet_of_a_place_gives_its_class_and_its_rule(valley, tmp_path):
    folder = shutil.copytree(valley.folder, tmp_path / "copy")
    assert command("report", folder, "--place", "house14", "--layer", "p_impact", "--scale", "1:2,500").returncode == 0
    words = words_on(folder / "map_house14_p_impact.pdf")
    house = valley.assets("houses").set_index("name").loc["House 14"]
    for text in (f"its class is {house.impact_class}: {house.p_hit:.0%}", "No new dwellings", "Scale 1:2,500"):
        assert text in words
    assert f"Yearly risk to a person: {house.risk_class}" in words
    assert "Study needed" in words_on(slopehazard.report(folder, layer="overlay")[2])


@pytest.mark.slow
def test_a_sorted_table_of_rules_gives_no_place_the_rule_of_another(quarry, tmp_path):
    folder = shutil.copytree(quarry.folder, tmp_path / "copy")
    header, *rows = (folder / "overlay.csv").read_text(encoding="utf-8").splitlines()
    (folder / "overlay.csv").write_text("\n".join([header, *sorted(rows, key=lambda row: row.split(",")[4])]))
    with pytest.raises(InputError, match="sorted or edited"):
        slopehazard.report(folder)
