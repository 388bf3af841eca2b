"""The page on small, awkward runs, in a browser; and what it is made from."""

import math
import re
import shutil

import numpy as np
import pyproj
import pytest
import shapely
from helpers import NORTH, REGION, STORM, TITLE, UTM, WEST, ZONE, bank, run_on, values, write_layer

import slopehazard
from slopehazard.outputs.report_files import run_files
from slopehazard.reports.map_data import MapView
from slopehazard.reports.page import whole
from slopehazard.reports.page.packing import Pack
from slopehazard.reports.sheet.chosen_place import chosen_place
from slopehazard.reports.templating import said
from slopehazard.reports.wording import percent


def search(page, text):
    page.fill("#search", text)
    page.press("#search", "Enter")
    return page.locator("#card")


def test_users_text_stays_text_and_a_slope_has_its_card(opened, awkward):
    page = opened(awkward)
    assert page.title() == page.inner_text("h1") == TITLE
    search(page, "sum(a1")
    assert page.inner_text("#card-name") == REGION
    page.reload()
    page.wait_for_selector("body.is-ready")
    assert page.inner_text("#card-name") == REGION
    slope = awkward.slopes().dropna(subset="pf").sort_values("area_m2").iloc[-1]
    card = search(page, f"slope {slope.slope_id}")
    assert page.inner_text("#card-figure") == percent(slope.pf)
    for text in (f"{slope.height_m:.0f} m", f"{slope.angle_deg:.0f}°", ZONE, slope.mechanism):
        assert text in card.inner_text()
    page.select_option("#layer", index=2)
    assert STORM in page.inner_text(".answer")
    assert page.inner_text("#card-figure") == percent(slope.pf_storm_6_7_i)


def test_ground_with_no_zone_says_so_and_gives_no_figure(opened, awkward):
    page = opened(awkward, f"#spot={WEST + 560},{NORTH - 250}")
    assert page.inner_text("#card-class") == "not assessed"
    assert "does not say what this ground is" in page.inner_text("#card-reason")
    assert "%" not in page.inner_text("#card")


@pytest.mark.slow
def test_namesakes_keep_their_own_addresses_and_places_off_the_map_are_unknown(opened, village):
    page = opened(village)
    search(page, ZONE)
    links = page.locator("#found a")
    addresses = [link.get_attribute("href") for link in links.all()]
    assert len(set(addresses)) == 2
    figures = {opened(village, address).inner_text("#card-figure") for address in addresses}
    assert figures == set(map(percent, village.assets("houses").query("name == @ZONE").p_hit))
    assert len(figures) == 2
    search(page, "Elsewhere")
    assert page.inner_text("#card-class") == "not assessed"
    assert not search(page, "10, 10").is_visible()
    assert "not assessed" in page.inner_text("#found")


@pytest.mark.slow
def test_a_reader_finds_a_place_by_coordinates_however_they_are_written(opened, village):
    page = opened(village)
    assert "Église" in search(page, "eglise").inner_text()
    for house in village.assets("houses").iloc[:2].itertuples():
        x, y = house.geometry.x, house.geometry.y
        east, north = pyproj.Transformer.from_crs(UTM, 4326, always_xy=True).transform(x, y)
        sexagesimal = f"{north // 1:.0f}°{north % 1 * 60:.5f}'N {east // 1:.0f}°0'{east % 1 * 3600:.3f}\"E"
        for text in (
            f"{x} {y}",
            f"{north:.7f}, {east:.7f}",
            sexagesimal,
            f"N{north:.7f} E{east:.7f}",
            f"{north:.7f} {east:.7f}".replace(".", ","),
            f"{x:,.1f} {y:,.1f}",
        ):
            page.keyboard.press("Escape")
            search(page, text)
            assert page.inner_text("#card-name") == house.name
        numbers = [float(each) for each in re.findall(r"[\d.]+", page.inner_text("#card-coordinates"))]
        assert numbers[:2] == pytest.approx([x, y], abs=1)
        assert numbers[2:] == pytest.approx([north, east], abs=1e-5)


def test_the_background_is_fetched_only_when_asked_for_and_lies_in_place(opened, village):
    page = opened(village, may_fetch=True)
    blank = '<svg xmlns="http://www.w3.org/2000/svg" width="256" height="256"/>'
    page.route(re.compile("^https:"), lambda route: route.fulfill(content_type="image/svg+xml", body=blank))
    tiles = page.locator(".leaflet-backdrop-pane img")
    assert tiles.count() == 0
    page.check("#background")
    assert "OpenStreetMap" in page.inner_text("#credit")
    frame = page.locator("#map").bounding_box()
    for tile in tiles.all():
        box = tile.bounding_box()
        x, y = box["x"] + box["width"] / 2, box["y"] + box["height"] / 2
        if abs(x - frame["x"] - frame["width"] / 2) < 200 and abs(y - frame["y"] - frame["height"] / 2) < 200:
            break
    zoom, column, row = map(int, re.findall(r"\d+", tile.get_attribute("src")))
    page.mouse.move(x, y)
    north, east = map(float, re.findall(r"([\d.]+)°", page.inner_text("#coordinates")))
    on_web = np.array(pyproj.Transformer.from_crs(4326, 3857).transform(north, east)) / (2 * math.pi * 6378137)
    assert (0.5 + on_web * [1, -1]) * 2**zoom == pytest.approx([column + 0.5, row + 0.5], abs=0.02)


def test_the_report_names_files_without_their_folders_and_says_what_it_covers(village, awkward):
    with_runout, without = ((each.folder / "report.html").read_text(encoding="utf-8") for each in (village, awkward))
    assert "wet.tif" in with_runout
    assert "private" not in with_runout
    assert str(village.folder.parent.parent) not in with_runout
    assert "no speed or depth" in with_runout
    assert "ground below can be hit" in without
    assert "ground below can be hit" not in with_runout


def test_a_large_report_says_what_it_left_out_and_hides_no_hazard(awkward, monkeypatch):
    monkeypatch.setattr(whole, "_MOST_SLOPES", 5)
    files = run_files(awkward.folder, awkward.summary)
    assert (
        f"holds the worst 5 of the {awkward.summary['region']['slopes']} slopes"
        in whole.render_page(files, None).decode()
    )
    pooled = MapView(files, 30).classes(awkward.folder / "pf.tif", awkward.summary["class_bounds"])
    cells = values(awkward, "hazard_class").reshape(25, 4, 30, 4)
    worst = cells.max(axis=(1, 3))
    assert (pooled == np.where((cells == 0).any(axis=(1, 3)) & (worst < 3), 0, worst)).all()


def test_the_page_is_rebuilt_to_the_byte(awkward, tmp_path):
    folder = shutil.copytree(awkward.folder, tmp_path / "copy")
    (folder / "report.html").unlink()
    slopehazard.report(folder)
    assert (folder / "report.html").read_bytes() == (awkward.folder / "report.html").read_bytes()


def test_packed_numbers_read_as_each_would_be_written():
    chances = 10 ** np.random.default_rng(0).uniform(-8, 0, 5000)
    chances[::7] = np.nan
    pack = Pack()
    column = pack.add_numbers(chances, percent)
    numbers = np.frombuffer(pack._content, column["numbers"]["packed"])
    assert [column["phrases"][each] for each in numbers] == [
        "" if math.isnan(each) else percent(each) for each in chances
    ]
    assert (np.diff(numbers[np.argsort(np.nan_to_num(chances))].astype(int)) >= 0).all()


def test_plain_sentences_keep_users_text_as_it_is(village):
    assets = {ZONE + "</p>": village.summary["assets"]["houses"]}
    assert said("at_risk", village.summary | {"assets": assets})[1].startswith(f"{ZONE}</p>: ")


def test_a_lone_warning_reaches_the_printed_map(awkward):
    without, with_one = (" ".join(said("sheet_notes", awkward.summary | {"warnings": each})) for each in ([], ["One."]))
    assert "warnings" not in without
    assert "warnings" in with_one


@pytest.mark.slow
def test_a_safe_place_or_layer_never_stands_for_a_dangerous_one(opened, tmp_path):
    safe, below = (shapely.Point(WEST + 200, NORTH - south) for south in (20, 235))
    assets = {
        name: {"path": write_layer(tmp_path / f"{name}.gpkg", ["Mill"], [place])}
        for name, place in {"barns": safe, "sheds": safe, "schools": below}.items()
    }
    result = run_on(tmp_path, bank(40, 38, size=80, cell=5), options={"report": True}, assets=assets)
    assert [result.assets(name).impact_class[0] for name in assets] == ["very low", "very low", "very high"]
    page = opened(result)
    assert page.locator("#overview li").first.inner_text() == "schools: 1 of 1"
    assert "1 other layer" in page.inner_text("#overview")
    page = opened(result, "#place=Mill")
    assert page.inner_text("#card-class") == "very high"
    assert page.locator("#card-namesakes a").all_inner_texts() == ["In barns", "In sheds"]
    files = run_files(result.folder, result.summary)
    grid = MapView(files, 10).grid
    assert [chosen_place(files, grid, name).places.title for name in ("mill", "barns:Mill")] == ["schools", "barns"]
