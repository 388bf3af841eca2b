"""What is done with a finished run: `validate` and `report`."""

from __future__ import annotations

import json
import math
from collections.abc import Callable, Iterator
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import shapely

from slopehazard._compiled import Array
from slopehazard._errors import InputError, RunError
from slopehazard._progress import Progress, new_progress
from slopehazard.api.output_paths import explained_write_errors
from slopehazard.gis.grid import Box, Grid
from slopehazard.gis.inventory import cells_under, open_mask, read_inventory
from slopehazard.gis.layers import LayerOptions, misses_the_dem
from slopehazard.gis.paths import existing
from slopehazard.gis.source import grid_of, read_box
from slopehazard.hazard.classes import CLASS_NAMES
from slopehazard.hazard.skill import Ranking, interval
from slopehazard.outputs.finished_run import open_run
from slopehazard.outputs.folder import add_files

_READ_BLOCK, _BOOTSTRAP_BLOCKS = 2048, 100
_AREA_SHARES = np.linspace(0, 1, 51)


class _Cells(NamedTuple):
    """The searched cells of one block."""

    scores: tuple[Array, Array]  # the map's, and gradient alone
    is_landslide: Array
    classes: Array
    areas: Array
    rows: Array
    columns: Array
    landslide_classes: Array  # of each landslide that lies on them


def report(folder: str | PathLike[str]) -> list[Path]:
    """Rebuild report.html from a run folder, and write the map for print as map.png and map.pdf."""
    from slopehazard.reports.page import render_page
    from slopehazard.reports.print_map import print_maps

    run = open_run(folder)
    contents = {"report.html": render_page(run.folder, run.summary), **print_maps(run.folder, run.summary)}
    with explained_write_errors(run.folder):
        add_files(run.folder, contents)
    return [run.folder / name for name in contents]


def validate(
    folder: str | PathLike[str],
    inventory: str | PathLike[str],
    *,
    mask: str | PathLike[str] | None = None,
    crs: str | None = None,
    layer: str | None = None,
) -> dict[str, Any]:
    """Score a run against known landslides, beside gradient alone. The scores are kept in the folder and its report.

    `mask` is the area that was searched. `crs` and `layer` are the inventory's.
    """
    run, progress, path = open_run(folder), new_progress(), existing(Path(inventory))
    grid = grid_of(run.folder / "pf.tif")
    landslides = read_inventory(path, LayerOptions(layer=layer, crs=crs), grid, progress)
    searched = open_mask(None if mask is None else existing(Path(mask)), grid, progress)
    blocks = _blocks(run.folder, grid, landslides, searched)
    found, spans = _first_look(blocks())
    if not len(found[0]):
        within = " Check the mask too." if mask else ""
        raise InputError(misses_the_dem(path, "--crs EPSG:CODE").replace("the DEM", "the assessed ground") + within)
    scores = _scores(blocks(), found, spans, len(landslides))
    _warn(scores, mask is None, progress)
    scores |= {
        "inventory": path.name,
        "mask": mask and Path(mask).name,
        "basis": run.summary["basis"]["label"],
        "warnings": progress.warnings,
    }
    _keep(run.folder, run.summary, scores, progress)
    return scores


def _blocks(
    folder: Path, grid: Grid, landslides: Array, searched: Callable[[Box], Array]
) -> Callable[[], Iterator[_Cells]]:
    present = landslides[~shapely.is_empty(landslides)]
    areas = shapely.STRtree(present[shapely.area(present) > 0])
    # Every landslide marks at least the cell under one point of it, however small it is.
    point_columns, point_rows = np.floor(shapely.get_coordinates(shapely.point_on_surface(present))).T

    def read(box: Box) -> _Cells:
        index, gradient, classes = (
            read_box(folder / name, box)
            for name in ("reliability_index.tif", "terrain/gradient.tif", "hazard_class.tif")
        )
        within, is_landslide = searched(box), cells_under(areas, box)
        here = (
            (point_rows >= box.top)
            & (point_rows < box.bottom)
            & (point_columns >= box.left)
            & (point_columns < box.right)
        )
        points = (point_rows[here] - box.top).astype(int), (point_columns[here] - box.left).astype(int)
        is_landslide[points] = True
        rows, columns = np.nonzero(within)
        cell_areas = grid.metric(box).cell_areas(slice(None), slice(None))[within]
        scores = -index[within], gradient[within]
        return _Cells(
            scores,
            is_landslide[within],
            classes[within],
            cell_areas,
            rows + box.top,
            columns + box.left,
            classes[points][within[points]],
        )

    return lambda: map(read, grid.box.blocks(_READ_BLOCK))


def _first_look(blocks: Iterator[_Cells]) -> tuple[list[Array], Array]:
    """The landslides' scores, and the corners and size of the searched, assessed ground."""
    found, spans = [], []
    for cells in blocks:
        known = cells.classes > 0
        found.append([scores[known & cells.is_landslide] for scores in cells.scores])
        if known.any():
            rows, columns = cells.rows[known], cells.columns[known]
            spans.append([rows.min(), columns.min(), rows.max(), columns.max(), known.sum()])
    return [np.concatenate(parts) for parts in zip(*found, strict=True)], np.array(spans)


def _scores(blocks: Iterator[_Cells], found: list[Array], spans: Array, listed: int) -> dict[str, Any]:
    corner, size = spans[:, :2].min(axis=0), spans[:, 2:4].max(axis=0) - spans[:, :2].min(axis=0) + 1
    side = math.ceil(math.sqrt(max(spans[:, 4].sum(), size.prod() / 4) / _BOOTSTRAP_BLOCKS))
    down, across = -(-size // side)
    rankings = [Ranking(scores, down * across) for scores in found]
    areas, counts = np.zeros((2, len(CLASS_NAMES)))
    for cells in blocks:
        known = cells.classes > 0
        block = (cells.rows[known] - corner[0]) // side * across + (cells.columns[known] - corner[1]) // side
        for ranking, scores in zip(rankings, cells.scores, strict=True):
            ranking.add(scores[known], cells.is_landslide[known], block)
        areas += np.bincount(cells.classes, cells.areas, len(CLASS_NAMES)) / 1e6
        counts += np.bincount(cells.landslide_classes, minlength=len(CLASS_NAMES))
    if not rankings[0].counts[0].any():
        raise InputError(
            "Every searched cell is a landslide, so there is nothing to rank them against. Give a wider mask."
        )
    weights = rankings[0].resampled_blocks()
    own, gradient = (ranking.auc(weights) for ranking in rankings)
    return {
        "format_version": 1,
        "auc": float(rankings[0].auc()),
        "auc_interval": interval(own),
        "gradient_auc": float(rankings[1].auc()),
        "gradient_auc_interval": interval(gradient),
        "difference_interval": interval(own - gradient),
        "landslides": int(counts[1:].sum()),
        "landslides_not_assessed": int(counts[0]),
        "landslides_outside": int(listed - counts.sum()),
        "landslide_cells": len(found[0]),
        "bootstrap_block_cells": side,
        "classes": [
            {
                "class": name,
                "area_km2": float(area),
                "landslides": int(count),
                "density_per_km2": float(count / area) if area else None,
            }
            for name, area, count in zip(CLASS_NAMES, areas, counts, strict=True)
        ],
        "success_rate": {
            "area_share": _AREA_SHARES.round(2).tolist(),
            "landslide_share": rankings[0].success_rate(_AREA_SHARES).tolist(),
            "gradient_landslide_share": rankings[1].success_rate(_AREA_SHARES).tolist(),
        },
    }


def _warn(scores: dict[str, Any], unmasked: bool, progress: Progress) -> None:
    if unmasked:
        progress.warn(
            "No mask was given, so all assessed ground counts as searched, and as stable where no landslide is listed."
        )
    if left_out := scores["landslides_outside"] + scores["landslides_not_assessed"]:
        progress.warn(
            f"{left_out:,} landslides lie outside the map or the mask, or on ground not assessed, and are not scored."
        )
    if scores["landslides"] < 30:
        progress.warn(
            f"Only {scores['landslides']} landslides were scored, too few to rely on the figures or their intervals."
        )


def _keep(folder: Path, summary: dict[str, Any], scores: dict[str, Any], progress: Progress) -> None:
    from slopehazard.reports.page import render_page

    contents = {"validation.json": (json.dumps(scores, indent=1) + "\n").encode()}
    if "report.html" in summary["files"]:
        contents["report.html"] = render_page(folder, summary, scores)
    try:
        with explained_write_errors(folder):
            add_files(folder, contents)
    except (RunError, InputError) as error:
        progress.warn(f"The scores are not kept in the run folder. {error}")
