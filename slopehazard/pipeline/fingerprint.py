"""A digest of a plan and its files, which changes whenever finished blocks could no longer be trusted."""

from __future__ import annotations

import hashlib
import json
from pathlib import Path

from slopehazard import __version__
from slopehazard.gis.source import opened
from slopehazard.pipeline.plan import Plan

_SIDECARS = (".prj", ".dbf", ".cpg", ".tfw", ".hdr")


def fingerprint_of(plan: Plan) -> str:
    files = sorted({part for path in plan.input_files for part in _parts_of(path)})
    stamps = [(str(file), file.stat().st_size, file.stat().st_mtime_ns) for file in files]
    recipes = [case.recipe.name for case in plan.cases]
    state = [__version__, plan.pipeline.model_dump(), plan.block_size, stamps, recipes]
    return hashlib.sha256(json.dumps(state, default=str).encode()).hexdigest()


def _parts_of(path: Path) -> list[Path]:
    """A file with those that it depends on: sidecars, and the tiles of a VRT."""
    parts = [path, *(path.with_suffix(suffix) for suffix in _SIDECARS)]
    if path.suffix.lower() == ".vrt":
        with opened(path) as dataset:
            parts += map(Path, dataset.files)
    return [part for part in parts if part.exists()]
