"""report.html: one file that needs no network."""

from __future__ import annotations

import base64
import io
import math
import re
import warnings
from importlib import resources
from typing import Any

import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup
from matplotlib.figure import Figure
from PIL import Image

from slopehazard._compiled import Array
from slopehazard._drawing import saved
from slopehazard.gis.style import CLASS_COLOURS
from slopehazard.ground.vocabulary import KEYS
from slopehazard.hazard.classes import CLASS_NAMES, class_ranges
from slopehazard.mechanisms.registry import MECHANISMS
from slopehazard.reports import wording
from slopehazard.reports.map_data import Features, Sheet, rings_of
from slopehazard.reports.run_figures import calibration_figure, method_figures, success_figure
from slopehazard.reports.run_files import RunFiles

# What keeps the page small and quick however large the run is.
_MAP_SIDE, _FULL_SIZE_VIEWS = 1800, 6
_MOST_SLOPES, _MOST_SLOPE_CORNERS = 20_000, 600_000
_MOST_REGIONS, _MOST_REGION_CORNERS = 2_000, 200_000
_LISTED_SLOPES, _LISTED_REGIONS, _LISTED_FILES, _DRAWN_GROUNDS = 20, 100, 30, 6
_SHADOW_STEP = 6  # of opacity, out of 255; there are 16 levels


def render_page(files: RunFiles, validation: dict[str, Any] | None) -> bytes:
    summary, view_count = files.summary, len(files.views)
    sheet = Sheet(files, int(_MAP_SIDE * min(1, math.sqrt(_FULL_SIZE_VIEWS / view_count))))
    slopes = sheet.features("slopes", "pf", _MOST_SLOPES // math.ceil(view_count / 16), _MOST_SLOPE_CORNERS)
    regions = Features([], np.zeros(0), 0)
    if summary["regions"]:
        regions = sheet.features("regions", "pf_area", _MOST_REGIONS, _MOST_REGION_CORNERS)
    calibration = summary.get("calibration")
    ranges = ["", *class_ranges(summary["class_bounds"])]
    template = _environment().get_template("report.html")
    page = template.render(
        summary=summary,
        heading=wording.heading(summary),
        findings=wording.findings(summary),
        footing=wording.footing(summary),
        class_note=wording.class_note(summary),
        calibration=calibration,
        calibration_figure=calibration and _figure_uri(calibration_figure(calibration["scores"])),
        legend=list(zip(CLASS_NAMES, CLASS_COLOURS, ranges, strict=True))[::-1],
        colours=dict(zip(CLASS_NAMES, CLASS_COLOURS, strict=True)),
        views=files.views,
        sheet=sheet,
        slopes=slopes,
        regions=regions,
        listed={"slopes": _LISTED_SLOPES, "regions": _LISTED_REGIONS, "files": _LISTED_FILES},
        method_figures={name: _figure_uri(figure) for name, figure in method_figures(files, _DRAWN_GROUNDS).items()},
        validation=validation,
        success_figure=validation and _figure_uri(success_figure(validation)),
        repeat=files.repeat.read_text(encoding="utf-8")[:50_000] if files.repeat.exists() else "",
        keys=KEYS,
        mechanisms=MECHANISMS,
        leaflet=_leaflet(),
        data=_map_data(sheet, slopes, regions),
    )
    return page.encode()


def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("slopehazard.reports"), autoescape=True, undefined=StrictUndefined, trim_blocks=True
    )
    environment.filters |= {
        "figure": wording.figure,
        "percent": wording.percent,
        "odds": wording.odds,
        "share": wording.share,
    }
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    return environment


def _leaflet() -> dict[str, Markup]:
    """Leaflet's script and style, without their references to other files."""
    files = resources.files("xstatic.pkg.leaflet") / "data"
    script = re.sub(r"//# sourceMappingURL=.*", "", (files / "leaflet.js").read_text(encoding="utf-8"))
    style = re.sub(r"url\([^)]*\)", "none", (files / "leaflet.css").read_text(encoding="utf-8"))
    return {"script": Markup(script), "style": Markup(style)}


def _png_uri(content: bytes) -> str:
    return f"data:image/png;base64,{base64.b64encode(content).decode()}"


def _figure_uri(figure: Figure) -> str:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # a letter that the font lacks is drawn as a box
        return _png_uri(saved(figure, "png"))


def _image_uri(pixels: Array, palette: bytes, **options: Any) -> str:
    image, content = Image.fromarray(pixels), io.BytesIO()
    image.putpalette(palette)
    image.save(content, "png", **options)
    return _png_uri(content.getvalue())


def _shadow_uri(shade: Array) -> str:
    """The hillshade as a see-through shadow, to lay over the colours."""
    levels = np.rint((1 - shade) * 255 / _SHADOW_STEP).astype(np.uint8)
    return _image_uri(levels, bytes(3 * 16), transparency=bytes(range(0, 16 * _SHADOW_STEP, _SHADOW_STEP)))


def _outline(shape: Any, steps_a_cell: int = 1) -> list[list[int]]:
    """Each ring as its first corner and then the steps to the next, which are short to write."""
    rings = (np.rint(ring[:-1] * steps_a_cell).astype(int) for ring in rings_of(shape))
    return [np.diff(ring, axis=0, prepend=0).ravel().tolist() for ring in rings]


def _map_data(sheet: Sheet, slopes: Features, regions: Features) -> dict[str, Any]:
    summary, views = sheet.files.summary, sheet.files.views
    palette, bounds = bytes.fromhex("".join(colour[1:] for colour in CLASS_COLOURS)), summary["class_bounds"]
    phrases: dict[str, int] = {}

    def phrase(text: str | None) -> int:
        return phrases.setdefault(text or "–", len(phrases))

    def slope(row: dict[str, Any], shape: Any) -> list[Any]:
        chances = [phrase(wording.chance(row[view.field])) for view in views]
        measures = [row["slope_id"], wording.figure(row["height_m"], 2), round(row["angle_deg"])]
        return [
            *measures,
            phrase(row["ground"]),
            phrase(row["mechanism"]),
            int(row["complete"]),
            chances,
            phrase(wording.chance(row["pf_max"])),
            _outline(shape),
        ]

    return {
        "cell": sheet.cell_sides,
        "size": [sheet.grid.width, sheet.grid.height],
        "imageSize": [sheet.shape[1] * sheet.factor, sheet.shape[0] * sheet.factor],
        "factor": sheet.factor,
        "north": sheet.north,
        "shade": _shadow_uri(sheet.shade()),
        "views": [
            {"label": view.label, "image": _image_uri(sheet.classes(view.raster, bounds), palette)} for view in views
        ],
        "slopes": [slope(row, shape) for row, shape in zip(slopes.rows, slopes.shapes, strict=True)],
        "allSlopes": len(slopes.rows) == slopes.total,
        "regions": [
            [row["name"], _outline(shape, 10)]
            for row, shape in zip(regions.rows, regions.shapes, strict=True)
            if not shape.is_empty
        ],
        "phrases": list(phrases),
    }
