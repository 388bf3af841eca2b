"""What the figures share."""

from __future__ import annotations

import base64
import io
import warnings
from typing import Any

from matplotlib.figure import Figure

BLUE = "#2166ac"
PALE_BLUE = "#92c5de"
RED = "#b2182b"
GREY = "#555555"


def new_figure(rows: int, columns: int, width: float = 4.4, height: float = 3.5) -> tuple[Figure, list[Any]]:
    """A figure that needs no display, and its axes in reading order."""
    figure = Figure((width * columns, height * rows), layout="constrained")
    axes = list(figure.subplots(rows, columns, squeeze=False).ravel())
    for panel in axes:
        panel.spines[["top", "right"]].set_visible(False)
    return figure, axes


def literal(text: str, longest: int = 90) -> str:
    """A user's text, which matplotlib must not read as mathematics."""
    plain = " ".join("".join(character if character.isprintable() else " " for character in text).split())
    return (plain if len(plain) <= longest else plain[: longest - 1] + "…").replace("$", r"\$")


def saved(figure: Figure, kind: str, dpi: int = 150) -> bytes:
    content = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # a letter that the font lacks is drawn as a box
        figure.savefig(content, format=kind, dpi=dpi)
    return content.getvalue()


def png_uri(content: bytes) -> str:
    return f"data:image/png;base64,{base64.b64encode(content).decode()}"


def figure_uri(figure: Figure) -> str:
    return png_uri(saved(figure, "png"))
