"""A planner's errands on the pages of the sample sites, in a browser."""

import re
import shutil
import subprocess
from urllib.parse import quote

import numpy as np
import pandas as pd
import pytest
import rasterio
from helpers import ROOT, require
from PIL import Image
from rasterio.features import geometry_mask

import slopehazard
from slopehazard.hazard.classes import CLASS_NAMES
from slopehazard.movers.registry import MOVERS
from slopehazard.outputs.report_files import report_page

pytestmark = pytest.mark.slow
RISK_BOUNDS = [1e-6, 1e-5, 1e-4, 1e-3]
READ_CARDS = """(addresses) => addresses.map((address) => {
    history.replaceState(null, "", address);
    dispatchEvent(new HashChangeEvent("hashchange"));
    const textOf = (selector) => document.querySelector(`#card ${selector}`)?.textContent.trim() ?? null;
    return {
        name: textOf("#card-name"), class: textOf("#card-class"), figure: textOf("#card-figure"),
        range: textOf("#card-range"), rule: textOf("#card-rule"), isLoose: textOf(".loose") === "not firm",
    };
})"""


def search(page, text):
    page.fill("#search", text)
    page.press("#search", "Enter")


def table_of(result, name):
    table = pd.read_csv(result.folder / ("regions.csv" if name == "regions" else f"assets/{name}.csv"))
    if "start_m" in table:
        spans = zip(table.name, table.start_m, table.start_m + table.length_m, strict=True)
        return table.assign(label=[f"{name}, {start:,.0f} to {end:,.0f} m" for name, start, end in spans])
    return table.assign(label=table.name)


def cards_of(page, table, layer):
    addresses = [f"#place={quote(label)}&layer={quote(layer)}" for label in table.label]
    return page.evaluate(READ_CARDS, addresses)


def is_written_as(text, value):
    """Whether a figure on a card, read back, is the value to the digits that it shows."""
    if text.startswith(("under", "less")):
        return value < 1e-6
    if text.startswith(("over", "almost")):
        return value > 0.95
    numbers = [float(each.replace(",", "")) for each in re.findall(r"\d[\d,.]*", text)]
    if " in " in text:
        return numbers[1] / numbers[0] == pytest.approx(1 / value, rel=0.051, abs=0.51)
    return numbers[0] == pytest.approx(100 * value if "%" in text else value, rel=0.051, abs=1e-6)


def fields_on(layer, name):
    """The field of a CSV file that a layer shows, and that of its class. None if the file has none."""
    folder, _, stem = layer.rpartition("/")
    quantity, end = re.fullmatch(r"(.*?)(_low|_high|)", stem).groups()
    suffix = "_" + folder.removeprefix("scenarios/") if folder else end
    if name == "regions":
        field = {"pf": "pf_area", "p_impact": "p_impact_area"}.get(quantity, f"{quantity}_max")
    else:
        field = {"pf": "pf_max", "p_impact": "p_hit" if "houses" in name and not folder else "p_impact"}.get(
            quantity, quantity
        )
    class_field = {"individual_risk": "risk_class", "p_impact": "impact_class", "pf": "hazard_class"}.get(quantity)
    return field + suffix, None if suffix else class_field


def layers_of(page):
    names = page.evaluate("JSON.parse(document.getElementById('data').textContent).layers.map((layer) => layer.name)")
    return [name for name in names if name != "overlay"]


def bounds_on(layer, result):
    if layer in ("flow_depth", "flow_speed"):
        return next(each.bounds for each in MOVERS["debris_flow"].quantities if each.name == layer)
    return RISK_BOUNDS if layer.startswith("individual_risk") else result.summary["class_bounds"]


def class_of(value, bounds):
    return CLASS_NAMES[1 + int(np.sum(np.float32(value) >= np.float32(bounds)))]


@pytest.mark.parametrize("site", ["valley", "quarry", "jacksboro"])
def test_every_card_on_every_layer_has_the_class_and_the_figure_of_the_csv_files(opened, request, site):
    result = request.getfixturevalue(site)
    page = opened(result)
    names = [each["layer"] for each in result.summary["assets"].values()] + ["regions"] * bool(
        result.summary["regions"]
    )
    compared = 0
    for name in names:
        table = table_of(result, name)
        for layer in layers_of(page):
            field, class_field = fields_on(layer, name)
            if field not in table:
                continue
            for card, (_, row) in zip(cards_of(page, table, layer), table.iterrows(), strict=True):
                compared += 1
                assert card["name"] == row.label
                if class_field in table:
                    assert card["class"] == row[class_field]
                if card["class"] == "not assessed":
                    assert card["figure"] is None
                    assert pd.isna(row[field]) or not pd.isna(row.why_not_assessed)
                else:
                    assert card["class"] == class_of(row[field], bounds_on(layer, result))
                    assert is_written_as(card["figure"], row[field]), (layer, card, row[field])
    assert compared > 25


def test_where_the_csv_has_no_figure_a_card_has_the_worst_class_of_the_raster(opened, valley):
    parcels = valley.regions()
    cards = cards_of(opened(valley), parcels.assign(label=parcels.name), "scenarios/storm/p_impact")
    with rasterio.open(valley.folder / "scenarios/storm/impact_class.tif") as raster:
        classes = raster.read(1)
        for card, shape in zip(cards, parcels.geometry, strict=True):
            inner, outer = (
                classes[geometry_mask([shape], classes.shape, raster.transform, all_touched, invert=True)]
                for all_touched in (False, True)
            )
            alarm = np.array([2, 0, 1, 3, 4, 5])
            assert alarm[inner].max() <= alarm[CLASS_NAMES.index(card["class"])] <= alarm[outer].max()


def test_every_card_has_its_rule_and_is_not_firm_only_if_its_range_crosses_a_bound(opened, valley):
    page = opened(valley)
    rules = pd.read_csv(valley.folder / "overlay.csv")
    seen = set()
    for name, field in (("regions", "individual_risk_max"), ("houses", "individual_risk"), ("road", "individual_risk")):
        table = table_of(valley, name)
        cards = cards_of(page, table, "individual_risk")
        assert [card["rule"] for card in cards] == rules[rules.layer == name].rule.tolist()
        for card, (_, row) in zip(cards, table.iterrows(), strict=True):
            if row.risk_class != "not assessed":
                ends = [class_of(row[f"{field}_{end}"], RISK_BOUNDS) for end in ("low", "high")]
                texts, classes = zip(*re.findall(r"(?:Range:|\) to) (.*?) \(([a-z ]*)", card["range"]), strict=True)
                assert [classes[0], classes[-1]] == ends
                assert is_written_as(texts[-1], row[f"{field}_high"])
                assert card["isLoose"] == (ends[0] != ends[1])
                seen.add(card["isLoose"])
    assert seen == {True, False}


def test_the_link_of_the_worst_house_opens_its_card_and_an_unknown_road_is_not_low(opened, valley):
    page = opened(valley)
    worst = table_of(valley, "houses").nlargest(1, "individual_risk").iloc[0]
    page.locator("#worst a", has_text="House").first.click()
    page.wait_for_selector("#card-name")
    assert (page.inner_text("#card-name"), page.inner_text("#card-class")) == (worst.label, "high")
    for text in ("a debris flow", f"'{worst.main_scenario}'", f"Slope {worst.main_source:.0f}"):
        assert text in page.inner_text("#card-why")
    unknown = table_of(valley, "road").query("risk_class == 'not assessed'").iloc[0]
    search(page, unknown.label)
    assert page.inner_text("#card-class") == "not assessed"


def test_a_search_a_row_a_click_and_an_address_open_one_card(opened, valley):
    page = opened(valley)
    search(page, "house14")
    card = page.inner_text("#card")
    assert page.url.endswith("#place=House%2014")
    assert opened(valley, "#place=House%2014").inner_text("#card") == card
    coordinates = page.inner_text("#card-coordinates")
    page.keyboard.press("Escape")
    search(page, coordinates)
    assert page.inner_text("#card") == card
    page.keyboard.press("Escape")
    page.click("#places summary")
    page.fill("#table-name", "house 14")
    page.click("#table a")
    page.wait_for_selector("#card-name")
    assert page.inner_text("#card") == card
    fresh = opened(valley)
    click_at(fresh, valley, *table_of(valley, "houses").set_index("name").loc["House 14", ["x", "y"]])
    assert fresh.inner_text("#card") == card
    fresh.go_back()
    fresh.wait_for_selector("#overview")


def click_at(page, result, x, y):
    """While the map shows all of the run."""
    with rasterio.open(result.folder / "pf.tif") as raster:
        west, south, east, north = raster.bounds
    frame = page.locator("#map").bounding_box()
    a_metre = min(frame["width"] / (east - west), frame["height"] / (north - south))
    across = frame["x"] + frame["width"] / 2 + a_metre * (x - (west + east) / 2)
    page.mouse.click(across, frame["y"] + frame["height"] / 2 - a_metre * (y - (south + north) / 2))


def test_a_parcel_is_found_without_its_space_or_by_its_coordinates(opened, valley):
    page = opened(valley)
    search(page, "parcel40")
    assert page.inner_text("#card-name") == "Parcel 40"
    for part in ("#card-class", "#card-range", "#card-rule"):
        box = page.locator(part).bounding_box()
        assert box["y"] + box["height"] < 724
    coordinates = page.inner_text("#card-coordinates")
    page.keyboard.press("Escape")
    search(page, coordinates)
    assert page.inner_text("#card-name") == "Parcel 40"


def test_blue_ground_says_why_it_is_unknown(opened, valley):
    page = opened(valley)
    click_at(page, valley, 500_100, 5_000_700)
    assert page.inner_text("#spot-class") == "not assessed"
    assert "Debris flows could come down a channel" in page.inner_text(".spot")
    assert page.locator("#card-figure").count() == 0


@pytest.mark.parametrize(
    ("label", "field"),
    [
        ("Yearly risk that a person is killed: high end", "individual_risk_high"),
        ("Failing or being hit, if 'storm' occurs", "p_impact_storm"),
    ],
)
def test_a_click_on_a_house_gives_the_figure_of_the_layer_on_show(opened, valley, label, field):
    page = opened(valley)
    house = table_of(valley, "houses").set_index("name").loc["House 14"]
    page.select_option("#layer", label=label)
    click_at(page, valley, house.x, house.y)
    assert is_written_as(page.inner_text("#card-figure"), house[field])
    sent = opened(valley, "#" + page.url.partition("#")[2])
    assert sent.inner_text("#card") == page.inner_text("#card")


def test_a_road_is_ranked_by_its_pieces_and_the_table_sorts_and_filters(opened, quarry):
    page = opened(quarry)
    road = table_of(quarry, "road").sort_values("individual_risk", ascending=False)
    page.click("#places summary")
    page.select_option("#table-group", "road")
    assert page.locator("#table td:nth-child(1)").all_inner_texts() == road.label.tolist()
    assert [
        each.strip() for each in page.locator("#table td:nth-child(2) .whole").all_inner_texts()
    ] == road.risk_class.tolist()
    page.click("[data-sort=name]")
    assert page.locator("#table a").all_inner_texts() == road.sort_values("start_m").label.tolist()
    page.select_option("#table-class", label="high")
    assert page.locator("#table a").count() == (road.risk_class == "high").sum()
    search(page, "quarry road")
    assert page.inner_text("#card-name") == road.label.iloc[0]


@pytest.mark.parametrize("site", ["valley", "quarry", "jacksboro", "awkward"])
def test_the_first_screen_is_short_names_no_key_and_shows_its_advice(opened, request, site):
    page = opened(request.getfixturevalue(site))
    text = page.inner_text(".masthead") + " " + page.inner_text("#panel")
    assert len(text.split()) <= 120
    assert not re.search(r"[a-z]_[a-z]|\[\w+\]|--\w", text)
    advice = page.locator("#overview > p").last.bounding_box()
    panel = page.locator("#panel").bounding_box()
    assert advice["y"] + advice["height"] <= panel["y"] + panel["height"]


@pytest.mark.parametrize("name", ["House 1", "Parcel 100"])
def test_a_card_prints_as_one_sheet_with_its_map_and_houses(opened, valley, tmp_path, name):
    require(shutil.which("pdftoppm"), "pdftoppm")
    opened(valley, f"#place={name}", width=390).pdf(path=tmp_path / "card.pdf", prefer_css_page_size=True)
    facts = subprocess.run(["pdfinfo", tmp_path / "card.pdf"], capture_output=True, text=True, check=True).stdout
    assert re.search(r"Pages:\s+1\n", facts)
    assert "(A4)" in facts
    text = subprocess.run(["pdftotext", tmp_path / "card.pdf", "-"], capture_output=True, text=True, check=True).stdout
    assert all(each in text for each in (name, "House 1", "No new dwellings", "printed on"))
    subprocess.run(
        ["pdftoppm", "-r", "60", "-singlefile", "-png", tmp_path / "card.pdf", tmp_path / "card"], check=True
    )
    pixels = np.array(Image.open(tmp_path / "card.png")).astype(int)
    assert np.mean((pixels[..., 0] > pixels[..., 2] + 50) & (pixels[..., 1] < 160)) > 0.03


def test_it_fits_a_phone(opened, valley):
    page = opened(valley, width=390, height=844)
    assert page.locator("#search").bounding_box()["y"] < 200
    page.evaluate("document.querySelectorAll('details').forEach((fold) => fold.open = true)")
    search(page, "Parcel 100")
    assert page.evaluate("document.documentElement.scrollWidth") <= 390
    assert page.locator("#map").bounding_box()["y"] == pytest.approx(0, abs=1)
    assert page.locator("#card-class").bounding_box()["y"] < 800


def test_the_keyboard_alone_opens_a_place_from_the_search_and_from_the_map(opened, valley):
    page = opened(valley)
    keys = page.keyboard
    keys.press("Tab")
    keys.type("house 1")
    keys.press("ArrowDown")
    keys.press("Enter")
    page.wait_for_selector("#card-name:focus")
    assert page.inner_text("#card-name") == "House 1"
    for _ in range(30):
        if page.evaluate("document.activeElement.id") != "map":
            keys.press("Tab")
    assert page.locator("#sights").is_visible()
    keys.press("Enter")
    first = page.url
    assert "spot=" in first
    keys.press("Escape")
    assert page.locator("#overview").is_visible()
    assert page.evaluate("document.activeElement.id") == "map"
    keys.press("ArrowRight")
    page.wait_for_timeout(500)
    keys.press("Enter")
    assert page.url != first
    assert page.locator("#card").is_visible()


@pytest.mark.parametrize(("address", "width"), [("", 1366), ("#place=Parcel%20100", 1366), ("#place=House%201", 390)])
def test_axe_finds_nothing_serious(opened, valley, address, width):
    from axe_playwright_python.sync_playwright import Axe

    page = opened(valley, address, width)
    page.evaluate("document.querySelectorAll('details').forEach((fold) => fold.open = true)")
    page.fill("#search", "house")
    page.wait_for_selector("#table a")
    violations = Axe().run(page).response["violations"]
    assert [(each["id"], each["nodes"][0]["html"]) for each in violations if each["impact"] != "minor"] == []


def test_no_class_is_told_by_colour_alone(opened, valley):
    page = opened(valley, "#place=Parcel%20100")
    swatches = page.eval_on_selector_all("#card .swatch", "(all) => all.map((each) => each.parentNode.textContent)")
    assert swatches
    assert set(swatches) <= set(CLASS_NAMES)
    page.check("#patterns")
    keys = page.eval_on_selector_all(
        "#legend canvas", "(all) => all.map((each) => [...each.getContext('2d').getImageData(0, 0, 50, 18).data])"
    )
    keys = np.array(keys).reshape(6, 18, 50, 4)
    patterns = {(key[6:12, 6:12, 1] == key[7, 7, 1]).tobytes() for key in keys}
    symbols = {(key[:, 26:, 3] > 128).tobytes() for key in keys}
    assert len(patterns) == len(symbols) == 6


def test_rules_that_leave_out_runout_say_so(opened, valley, tmp_path):
    folder = shutil.copytree(valley.folder, tmp_path / "copy")
    (tmp_path / "rules.toml").write_text('by = "pf"\n[[rule]]\nname = "Steep"\nfrom = 0.1\n')
    with pytest.warns(slopehazard.SlopeHazardWarning, match="only where slides start"):
        slopehazard.overlay(folder, rules=tmp_path / "rules.toml")
    card = opened(slopehazard.open_run(folder), "#place=House 1").inner_text("#card")
    assert "Free" in card
    assert "The rules go by one layer alone: Probability of failure" in card
    assert "Get a geotechnical engineer's report" in card


def test_a_card_says_what_is_unknown_beside_its_class(opened, valley):
    assert "partly not assessed" in opened(valley, "#place=Parcel 161&layer=p_impact").inner_text(".verdict")
    assert "may be higher" in opened(valley, "#place=House 18").inner_text(".answer")
    assert "Study needed, in a part of it" in opened(valley, "#place=Valley road, 100 to 200 m").inner_text("#card")


@pytest.mark.parametrize(
    "stored", sorted((ROOT / "tests/released").glob("*/run*/")), ids=lambda path: f"{path.parent.name} {path.name}"
)
def test_each_released_run_has_cards_whose_figures_lie_within_their_ranges(opened, stored, tmp_path):
    result = slopehazard.open_run(shutil.copytree(stored, tmp_path / "run"))
    (result.folder / "report.html").write_bytes(report_page(result.folder, result.summary))
    page = opened(result)
    names = [each["layer"] for each in result.summary.get("assets", {}).values()] + ["regions"] * bool(
        result.summary["regions"]
    )
    layer = "p_impact" if result.summary.get("runout") else "pf"
    for name in names:
        table = table_of(result, name)
        for card, label in zip(cards_of(page, table, layer), table.label, strict=True):
            assert card["name"] == label
            assert card["class"] in CLASS_NAMES
            if card["range"]:
                figure, *ends = map(float, re.findall(r"([\d.]+)%", card["figure"] + card["range"]))
                assert ends[0] <= figure <= ends[-1]
