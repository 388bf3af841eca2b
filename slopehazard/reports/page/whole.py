"""report.html: one file that needs no network."""

from __future__ import annotations

import math
import re
import tomllib
from importlib import resources
from typing import Any

import numpy as np
import shapely
import tomli_w
from markupsafe import Markup

from slopehazard._base.drawing import figure_uri
from slopehazard.hazard.classes import ALARM, CLASS_NAMES
from slopehazard.hazard.doubts import NO_HEIGHTS
from slopehazard.hazard.legend import CLASS_COLOURS
from slopehazard.movers.registry import mapped_in
from slopehazard.reports.handing_on import without_folders
from slopehazard.reports.map_data import MapView
from slopehazard.reports.page.cards import cards_of
from slopehazard.reports.page.first_screen import ranges_of, region_tally
from slopehazard.reports.page.georeference import georeference
from slopehazard.reports.page.layers import map_layers, reason_pixels, shadow_uri
from slopehazard.reports.page.outlines import within_corners
from slopehazard.reports.page.packing import Pack
from slopehazard.reports.places import Places, Role, named_places, slopes_of
from slopehazard.reports.run_figures import calibration_figure, method_figures, success_figure
from slopehazard.reports.run_files import RunFiles
from slopehazard.reports.templating import rendered

# What keeps the page small and quick however large the run is.
_MAP_SIDE = 1800
_FULL_SIZE_VIEWS = 6
_MOST_ASSETS = 150_000
_MOST_ASSET_CORNERS = 2_000_000
_MOST_REGIONS = 50_000
_MOST_REGION_CORNERS = 800_000
_MOST_SLOPES = 10_000
_MOST_SLOPE_CORNERS = 400_000
_DRAWN_GROUNDS = 6
_TOLERANCES = (0.3, 1.0, 3.0)  # m


def render_page(files: RunFiles, validation: dict[str, Any] | None) -> bytes:
    repeat = tomllib.loads(files.repeat.read_text(encoding="utf-8")) if files.repeat.exists() else {}
    summary, validation, repeat = without_folders([files.summary, validation, repeat])
    files = files._replace(summary=summary)
    sheet = MapView(files, int(_MAP_SIDE * min(1, math.sqrt(_FULL_SIZE_VIEWS / len(files.views)))))
    places = _held_places(sheet)
    scores = (summary.get("calibration") or {}).get("scores")
    return rendered(
        "page/whole.html",
        summary=summary,
        sheet=sheet,
        places=places,
        ranges=ranges_of(files, places),
        region_tally=region_tally(files, places),
        rules_go_by=files.rules_go_by,
        colours=dict(zip(CLASS_NAMES, CLASS_COLOURS, strict=True)),
        calibration_figure=scores and figure_uri(calibration_figure(scores)),
        method_figures={name: figure_uri(figure) for name, figure in method_figures(files, _DRAWN_GROUNDS).items()},
        validation=validation,
        success_figure=validation and figure_uri(success_figure(validation)),
        repeat=tomli_w.dumps(repeat)[:50_000],
        leaflet=_leaflet(),
        data=_for_the_script(sheet, places),
    )


def _held_places(sheet: MapView) -> list[Places]:
    layers = named_places(sheet.files, sheet.grid, _MOST_ASSETS, _MOST_REGIONS)
    tolerances = [metres / sheet.grid.cell_size for metres in _TOLERANCES]
    assets = [places for places in layers if places.role is Role.ASSET]
    corners = np.array([shapely.get_num_coordinates(places.shapes).sum() for places in assets])
    room = np.ceil(_MOST_ASSET_CORNERS * corners / max(corners.sum(), 1))
    held = [within_corners(places, int(most), tolerances) for places, most in zip(assets, room, strict=True)]
    for regions in layers[len(assets) :]:
        held.append(within_corners(regions, _MOST_REGION_CORNERS, [*tolerances, _pixel_tolerance(sheet)]))
    slopes = _held_slopes(sheet, held)
    return [*held, slopes] if len(slopes.shapes) else held


def _held_slopes(sheet: MapView, named: list[Places]) -> Places:
    named_sources = [places.columns.get("main_source", np.zeros(0)).astype(float) for places in named]
    sources = np.concatenate([np.zeros(0), *named_sources])
    in_order = np.array(list(dict.fromkeys(sources[sources > 0].astype(int).tolist())), int)
    slopes = slopes_of(sheet.files, sheet.grid, _MOST_SLOPES, in_order)
    smoothed = slopes._replace(shapes=shapely.simplify(slopes.shapes, _pixel_tolerance(sheet)))
    return within_corners(smoothed, _MOST_SLOPE_CORNERS, [])


def _pixel_tolerance(sheet: MapView) -> float:
    """In cells: enough to smooth away their steps."""
    return max(0.75, sheet.factor / 4)


def _for_the_script(sheet: MapView, places: list[Places]) -> dict[str, Any]:
    summary = sheet.files.summary
    pack = Pack()
    cards = [cards_of(each, sheet, pack) for each in places]
    return {
        "cell": sheet.cell_sides,
        "size": [sheet.grid.width, sheet.grid.height],
        "pictureSize": sheet.shape[::-1],
        "factor": sheet.factor,
        "north": sheet.grid.north,
        "georeference": georeference(sheet.grid),
        "shadow": shadow_uri(sheet.shade()),
        "layers": map_layers(sheet),
        "classNames": CLASS_NAMES,
        "classColours": CLASS_COLOURS,
        "alarm": ALARM.tolist(),
        "reasons": summary.get("not_assessed") or [],
        "reasonOfNoHeights": NO_HEIGHTS._asdict(),
        "kinds": _kinds(summary),
        "scenarios": list(summary["scenarios"]) if len(summary["scenarios"]) > 1 else [],
        "reasonPixels": reason_pixels(sheet),
        "rules": (summary.get("overlay") or {}).get("rules", [])[::-1],
        "places": cards,
        "pack": pack.text(),
    }


def _kinds(summary: dict[str, Any]) -> dict[str, str]:
    """One landslide of each kind, in words."""
    slides = {name: f"a {name} slide" for name in summary["mechanisms"]}
    return slides | {name: words.one for name, words in mapped_in(summary).items()}


def _leaflet() -> dict[str, Markup]:
    """Leaflet's script and style, without their references to other files."""
    files = resources.files("xstatic.pkg.leaflet") / "data"
    script = re.sub(r"//# sourceMappingURL=.*", "", (files / "leaflet.js").read_text(encoding="utf-8"))
    style = re.sub(r"url\([^)]*\)", "none", (files / "leaflet.css").read_text(encoding="utf-8"))
    return {"script": Markup(script), "style": Markup(style)}
