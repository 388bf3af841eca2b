"""What the report and the summaries say of rockfall."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from slopehazard._base.words import figure
from slopehazard.movers.mover_type import Words
from slopehazard.movers.rockfall.section import NAME


def _about(summary: Mapping[str, Any]) -> str:
    faces = summary.get("rock_faces")
    if not faces:  # in a run folder of an older release
        return "Rockfall was not assessed."
    amount = f"{figure(faces['area_m2'] / 10_000, 2)} ha of rock faces"
    lowest = figure(faces["lowest_shown_m"], 2)
    if section := summary[NAME]:
        rate = section["rate"]
        falls = "the rates of a raster" if isinstance(rate, str) else f"a rate of {figure(rate)} a hectare a year"
        missed = "" if faces["mapped"] else f" Cliffs under {lowest} m high are missed."
        return (
            f"Rocks fall from {amount} at {falls}, with an empirical reach ({section['reach_angle']:g}°).{missed} "
            "Falls in earthquakes, the force of a blow and the shelter of forest are not covered."
        )
    if not faces["area_m2"]:
        return f"Rockfall was not assessed. The DEM shows no rock face, but would miss one under {lowest} m high."
    return ""


def _gap(summary: Mapping[str, Any]) -> str:
    faces = summary.get("rock_faces")
    if not faces or summary[NAME] or not faces["area_m2"]:
        return ""
    return "Rockfall was not assessed, and there are rock faces."


WORDS = Words(
    title="Rockfall",
    one="a rock",
    many="rocks",
    about=_about,
    gap=_gap,
    working=(
        "In the period, q = period · rate · Σ (area of face for each metre of contour) · S rocks pass a metre of "
        "contour, where S is the chance of reaching so far. A point is hit with the chance 1 − exp(−q · block size). "
        "The reach follows Evans and Hungr (1993)."
    ),
    next_step="Check the rate of falls by counting fresh blocks.",
    outside_band="the rate of rock falls",
)
