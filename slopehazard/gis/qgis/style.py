"""QGIS styles, as XML written without QGIS."""

from __future__ import annotations

import copy
from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element, tostring

import numpy as np
from scipy.special import ndtri

from slopehazard.gis.grid import crs_of
from slopehazard.gis.xml_elements import child
from slopehazard.hazard.classes import CLASS_NAMES, NOT_ASSESSED
from slopehazard.hazard.doubts import Reason
from slopehazard.hazard.legend import CLASS_COLOURS, class_labels, class_ranges, with_unit
from slopehazard.hazard.quantity import Group, Quantity, Scale

QGIS_VERSION = "3.22.0"
_TERRAIN_COLOURS = ("#f7f7f7", "#d9f0d3", "#a6dba0", "#5aae61", "#1b7837", "#00441b")


class Step(NamedTuple):
    """Values up to and including `top` get this colour."""

    top: float
    colour: str
    label: str


def document(root: Element) -> str:
    return "<!DOCTYPE qgis PUBLIC 'http://mrcc.com/qgis.dtd' 'SYSTEM'>\n" + tostring(root, encoding="unicode")


@cache
def _epsg_code(wkt: str) -> int | None:
    """It is a search of PROJ's database, and every layer needs it."""
    return crs_of(wkt).to_epsg()


def add_crs(parent: Element, wkt: str) -> None:
    system = child(parent, "spatialrefsys")
    code = _epsg_code(wkt)
    child(system, "wkt", wkt)
    child(system, "authid", f"EPSG:{code}" if code else "")
    child(system, "description", crs_of(wkt).name)


def _steps(quantity: Quantity, bounds: Sequence[float]) -> list[Step]:
    """A discrete ramp. It ends at infinity, or QGIS would leave the highest values transparent."""
    if quantity.group is Group.TERRAIN:
        limits = [with_unit(bound, quantity.unit) for bound in bounds]
        labels = [*(f"up to {limit}" for limit in limits), f"over {limits[-1]}"]
        return _ramp(bounds, _TERRAIN_COLOURS, labels)
    # No cell is this low: the first step only puts the colour of nodata in the legend.
    unknown = Step(-1000.0, CLASS_COLOURS[0], NOT_ASSESSED)
    if quantity.scale is Scale.INDEX:
        indices = [float(-ndtri(bound)) for bound in bounds]
        ranges = [f"over {indices[0]:.2f}", *(f"up to {index:.2f}" for index in indices)]
        labels = [f"{name}: {covered}" for name, covered in zip(CLASS_NAMES[1:], ranges, strict=True)]
        return [unknown, *_ramp(indices[::-1], CLASS_COLOURS[:0:-1], labels[::-1])]
    # QGIS compares in double precision, so the step must lie just under the float32 bound.
    tops = [float(np.nextafter(np.float32(bound), np.float32(0))) * (1 + 1e-8) for bound in bounds]
    is_amount = quantity.scale is Scale.AMOUNT  # a depth is no hazard, so it has no class's name
    labels = class_ranges(bounds, quantity.unit) if is_amount else class_labels(bounds, quantity.unit)[1:]
    return [unknown, *_ramp(tops, CLASS_COLOURS[1:], labels)]


def _ramp(tops: Sequence[float], colours: Sequence[str], labels: Sequence[str]) -> list[Step]:
    return [Step(*step) for step in zip([*tops, np.inf], colours, labels, strict=True)]


def _rgba(colour: str, alpha: int = 255) -> str:
    return ",".join(str(value) for value in (*bytes.fromhex(colour[1:]), alpha))


def raster_style(quantity: Quantity, bounds: Sequence[float], top: float = 1.0) -> Element:
    """`top` is the largest value, which only the style of ids needs."""
    root = Element("qgis", version=QGIS_VERSION, styleCategories="AllStyleCategories")
    unknown = "" if quantity.group is Group.TERRAIN else _rgba(CLASS_COLOURS[0])
    renderer = child(child(root, "pipe"), "rasterrenderer", opacity=1, alphaBand=-1, band=1, nodataColor=unknown)
    if quantity.scale in (Scale.CLASS, Scale.YEARLY_CLASS):
        _set_palette(renderer, CLASS_COLOURS, class_labels(bounds, quantity.unit))
    elif quantity.scale is Scale.MASK:
        _set_palette(renderer, ["#333333"], [quantity.legend], first=1)
    elif quantity.scale is Scale.SHADE:
        _set_greys(renderer, -450, 195)  # faint, so that no class in shadow looks like the next
    elif quantity.scale is Scale.ID:
        _set_greys(renderer, 0, max(top, 1))
    else:
        _set_steps(renderer, _steps(quantity, bounds))
    return root


def stepped_style(steps: Sequence[Step]) -> Element:
    root = Element("qgis", version=QGIS_VERSION, styleCategories="AllStyleCategories")
    unknown = _rgba(CLASS_COLOURS[0])
    _set_steps(
        child(child(root, "pipe"), "rasterrenderer", opacity=1, alphaBand=-1, band=1, nodataColor=unknown), steps
    )
    return root


def _set_steps(renderer: Element, steps: Sequence[Step]) -> None:
    renderer.set("type", "singlebandpseudocolor")
    shader = child(child(renderer, "rastershader"), "colorrampshader", colorRampType="DISCRETE", clip=0)
    for step in steps:
        child(shader, "item", value=repr(float(step.top)), color=step.colour, label=step.label, alpha=255)


def footprint_style(quantity: Quantity, bounds: Sequence[float]) -> Element:
    """Of one event: what it does not reach is clear, and has no class."""
    root = raster_style(quantity, bounds)
    _, untouched, *_ = root.iter("item")
    untouched.set("alpha", "0")
    return root


def reasons_style(reasons: Sequence[Reason]) -> Element:
    root = Element("qgis", version=QGIS_VERSION, styleCategories="AllStyleCategories")
    renderer = child(child(root, "pipe"), "rasterrenderer", opacity=1, alphaBand=-1, band=1, type="paletted")
    palette = child(renderer, "colorPalette")
    for reason in reasons:
        label = f"{NOT_ASSESSED}: {reason.name}"
        child(palette, "paletteEntry", value=reason.code, color=reason.colour, label=label, alpha=255)
    return root


def _set_palette(renderer: Element, colours: Sequence[str], labels: Sequence[str], first: int = 0) -> None:
    renderer.set("type", "paletted")
    palette = child(renderer, "colorPalette")
    for value, (colour, label) in enumerate(zip(colours, labels, strict=True), start=first):
        child(palette, "paletteEntry", value=value, color=colour, label=label, alpha=255)


def _set_greys(renderer: Element, black: float, white: float) -> None:
    renderer.attrib |= {"type": "singlebandgray", "grayBand": "1", "gradient": "BlackToWhite"}
    stretch = child(renderer, "contrastEnhancement")
    child(stretch, "minValue", black)
    child(stretch, "maxValue", white)
    child(stretch, "algorithm", "StretchToMinimumMaximum")


def add_symbol(symbols: Element, name: Any, kind: str, settings: Mapping[str, Any]) -> None:
    simple = {"fill": "SimpleFill", "line": "SimpleLine", "marker": "SimpleMarker"}[kind]
    options = child(
        child(child(symbols, "symbol", type=kind, name=name, alpha=1), "layer", **{"class": simple}),
        "Option",
        type="Map",
    )
    for key, value in settings.items():
        child(options, "Option", type="QString", name=key, value=value)


def _fill(symbols: Element, name: Any, colour: str | None, outline: str, width: float) -> None:
    settings = {"color": _rgba(colour or "#000000"), "style": "solid" if colour else "no"}
    add_symbol(
        symbols, name, "fill", settings | {"outline_color": outline, "outline_width": width, "outline_width_unit": "MM"}
    )


def _class_symbol(symbols: Element, number: int, kind: str) -> None:
    """Assets have a dark edge, as they lie on a map in the same colours."""
    colour = CLASS_COLOURS[number]
    dark = _rgba("#111111")
    if kind == "points":
        add_symbol(
            symbols, number, "marker", {"name": "square", "color": _rgba(colour), "outline_color": dark, "size": 2}
        )
    elif kind == "lines":
        cores = Element("symbols")
        add_symbol(symbols, number, "line", {"line_color": dark, "line_width": 1.1, "capstyle": "flat"})
        add_symbol(cores, number, "line", {"line_color": _rgba(colour), "line_width": 0.7, "capstyle": "flat"})
        symbols[-1].append(cores[0][0])
    else:
        _fill(symbols, number, colour, *((dark, 0.25) if kind == "polygons" else (_rgba("#888888", 200), 0.1)))


def outline_renderer(colour: str, alpha: int, width: float) -> Element:
    renderer = Element("renderer-v2", type="singleSymbol")
    _fill(child(renderer, "symbols"), 0, None, _rgba(colour, alpha), width)
    return renderer


class Classes(NamedTuple):
    """What a layer is coloured by."""

    field: str
    labels: Sequence[str]


def vector_style(aliases: Mapping[str, str], classes: Classes, tip: Sequence[str], assets: str = "") -> Element:
    """Colour by class, name the fields, and show the fields in `tip` under the pointer. `assets` is their kind."""
    root = Element("qgis", version=QGIS_VERSION, styleCategories="AllStyleCategories")
    renderer = child(root, "renderer-v2", type="categorizedSymbol", attr=classes.field)
    categories = child(renderer, "categories")
    symbols = child(renderer, "symbols")
    for number in (5, 4, 3, 2, 1, 0):
        # The empty value takes everything else, NULL included, so no feature goes undrawn.
        value = CLASS_NAMES[number] if number else ""
        child(categories, "category", value=value, symbol=number, label=classes.labels[number], render="true")
        _class_symbol(symbols, number, assets)
    listed = child(root, "aliases")
    for index, (field, alias) in enumerate(aliases.items(), start=1):
        child(listed, "alias", field=field, name=alias, index=index)
    child(root, "previewExpression", f'"{tip[0]}"')
    lines = [f"<b>{_tip_text(aliases[field])}</b>: [% {_tip_value(field)} %]" for field in tip if field in aliases]
    child(root, "mapTip", "<br>".join(lines))
    return root


class Hatch(NamedTuple):
    label: str
    colour: str
    pattern: str | None  # QGIS's name for it; None draws nothing


def hatched_style(field: str, by_value: Mapping[int, Hatch]) -> Element:
    """For polygons that lie over a coloured map."""
    root = Element("qgis", version=QGIS_VERSION, styleCategories="AllStyleCategories")
    renderer = child(root, "renderer-v2", type="categorizedSymbol", attr=field)
    categories = child(renderer, "categories")
    symbols = child(renderer, "symbols")
    for value, (label, colour, pattern) in by_value.items():
        child(categories, "category", value=value, symbol=value, label=label, render="true")
        outline = {"outline_color": _rgba(colour), "outline_width": 0.3, "outline_style": "solid" if pattern else "no"}
        add_symbol(symbols, value, "fill", {"color": _rgba(colour), "style": pattern or "no"} | outline)
    return root


def add_text_style(parent: Element, points: float, **settings: Any) -> Element:
    # Qt 5 and Qt 6 have different scales of weight. In both, -1 is the usual one.
    font = {"fontFamily": "Sans Serif", "fontWeight": -1, "fontSize": points, "fontSizeUnit": "Point"}
    return child(parent, "text-style", textColor="0,0,0,255", textOpacity=1, **font, **settings)


def labelled(style: Element, points: float, placement: int, smallest_scale: int) -> Element:
    """A copy that shows each feature's name, at scales from 1:`smallest_scale` to 1:250."""
    copied = copy.deepcopy(style)
    settings = child(child(copied, "labeling", type="simple"), "settings")
    text = add_text_style(settings, points, fieldName="name")
    child(text, "text-buffer", bufferDraw=1, bufferSize=0.6, bufferColor="255,255,255,255", bufferOpacity=1)
    child(settings, "placement", placement=placement, dist=1, placementFlags=2, repeatDistance=0)
    child(settings, "rendering", drawLabels=1, mergeLines=1, scaleVisibility=1, scaleMin=250, scaleMax=smallest_scale)
    return copied


def _tip_text(text: str) -> str:
    """Text that neither HTML nor QGIS's [% expressions %] will act on."""
    return "".join(
        character if character.isalnum() or character == " " else f"&#{ord(character)};" for character in text
    )


def _tip_value(field: str) -> str:
    if field.startswith(("pf", "p_")):
        odds = f"""' (about 1 in ' || format_number(1 / "{field}", 0) || ')'"""
        return (
            f"""CASE WHEN "{field}" IS NULL THEN 'not assessed' WHEN "{field}" < 1e-6 THEN 'under 1 in a million' """
            f"""ELSE format_number(100 * "{field}", if("{field}" < 0.001, 4, 1)) || '%' """
            f"""|| if("{field}" < 0.5, {odds}, '') END"""
        )
    if field.startswith("individual_risk"):
        return (
            f"""CASE WHEN "{field}" IS NULL THEN 'not assessed' WHEN "{field}" < 1e-6 THEN 'under 1 in a million' """
            f"""ELSE 'about 1 in ' || format_number(1 / "{field}", 0) END"""
        )
    if field.endswith(("_m", "_deg", "_km2")):
        return f'round("{field}", 1)'
    return f"""replace(replace(coalesce(to_string("{field}"), '–'), '&', '&amp;'), '<', '&lt;')"""
