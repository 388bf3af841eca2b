"""Where the shipped tables, pipelines and sample terrain are."""

from __future__ import annotations

from pathlib import Path


def shipped(folder: str) -> Path:
    """A wheel carries the folder inside the package; a checkout has it at the top."""
    package = Path(__file__).resolve().parent
    inside = package / "_shipped" / folder
    return inside if inside.is_dir() else package.parent / folder
