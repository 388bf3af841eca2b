"""`validate`."""

from __future__ import annotations

import json
import math
from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from slopehazard._base.errors import InputError, RunError
from slopehazard._base.files import explained_write_errors
from slopehazard._base.progress import Progress, new_progress
from slopehazard._base.words import agreeing, in_words
from slopehazard.gis.grid import Grid
from slopehazard.gis.paths import existing
from slopehazard.gis.rasters.source import grid_of
from slopehazard.gis.vectors.layer_options import LayerKeys
from slopehazard.gis.vectors.layers import misses_the_dem
from slopehazard.ground.vocabulary import KEYS, allowed_range
from slopehazard.hazard.quantities import PF
from slopehazard.hazard.quantity import Layer
from slopehazard.inputs.inventories.landslides import Landslides
from slopehazard.inputs.inventories.reading import open_mask, read_inventory
from slopehazard.inputs.memory.copies import Copies, passing_folder
from slopehazard.movers.registry import mapped_in
from slopehazard.outputs import catalogue
from slopehazard.outputs.finished_run import Run, open_run
from slopehazard.outputs.folder import add_files
from slopehazard.outputs.report_files import report_page
from slopehazard.outputs.scores import SearchedGround, score
from slopehazard.pipeline.loading import Data

_FEWEST_LANDSLIDES = 30


def validate(
    folder: str | PathLike[str],
    inventory: Data,
    *,
    mask: Data | None = None,
    outlines: str = "source",
    crs: str | None = None,
    layer: str | Sequence[str] | None = None,
    where: str | None = None,
    encoding: str | None = None,
) -> dict[str, Any]:
    """Score a run against known landslides, beside gradient alone. The scores are kept in the folder and its report.

    Args:
        folder: That of a finished run. With whole outlines it needs runout, as p_impact is scored.
        inventory: The landslides, as points, polygons or a raster.
        mask: Polygons or a raster of the area that was searched. By default, all of the DEM.
        outlines: "source" if polygons are the ground that failed, or "whole" if they hold track and deposit too.
        crs: The inventory's coordinate system, if its file names none.
        layer: The inventory's layer, in a file that has several; a list of them; or "*" for all.
        where: Which of its rows to take, in GDAL's SQL.
        encoding: The inventory's code page.
    """
    run = open_run(folder)
    progress = new_progress()
    copies = Copies(passing_folder())
    path = existing(Path(copies.as_paths(inventory, "inventory", needs_crs=crs is None)))
    mask_path = None if mask is None else existing(Path(copies.as_paths(mask, "mask")))
    are_whole = _are_whole(outlines, run)
    grid = grid_of(run.folder / catalogue.path_of(Layer(PF)))
    options = LayerKeys.of({"layer": layer, "where": where, "crs": crs, "encoding": encoding}).options("")
    landslides = Landslides(read_inventory(path, options, grid, progress).geometries)
    if are_whole:
        landslides.check_outlines(path)
    searched = open_mask(mask_path, grid, progress)
    scores = score(SearchedGround(run.folder, grid, landslides, searched, are_whole))
    if scores is None:
        message = misses_the_dem(path, "--crs EPSG:CODE", "the assessed ground")
        raise InputError(f"{message} Check the mask too." if mask_path else message)
    scores["is_fitted"] = _is_fitted(run, path.name, landslides, grid, are_whole, progress)
    _warn(scores, mask is None, progress)
    scores |= {
        "inventory": path.name,
        "scored": "p_impact" if are_whole else "pf",
        "mask": mask_path and mask_path.name,
        "basis": run.summary["basis"]["label"],
        "warnings": progress.warnings,
    }
    _keep(run, scores, progress)
    return scores


def _are_whole(outlines: str, run: Run) -> bool:
    if outlines not in KEYS["outlines"].choices:
        raise InputError(f"outlines = {outlines!r} cannot be used: it must be {allowed_range('outlines')}.")
    if outlines == "whole" and not run.summary.get("runout"):
        raise InputError(
            f"--outlines whole scores p_impact, which {run.folder} does not have. Run it again with --runout."
        )
    if outlines != "whole" and not run.summary["mechanisms"]:
        mapped = in_words(list(mapped_in(run.summary)))
        raise InputError(f"{run.folder} maps {mapped} alone. Give outlines of the ground hit, with --outlines whole.")
    return outlines == "whole"


def _is_fitted(run: Run, name: str, landslides: Landslides, grid: Grid, are_whole: bool, progress: Progress) -> bool:
    """Whether these are the landslides that the run was calibrated to, under that name or another."""
    calibration = run.summary.get("calibration")
    if not (calibration and calibration["inventory"]):
        return False
    x, y = np.transpose([calibration["centre"], landslides.centre(grid)])
    rows, columns = grid.positions(x, y, grid.wkt)
    is_same = name == calibration["inventory"] or math.hypot(np.ptp(rows), np.ptp(columns)) < 1.5
    auc = (are_whole and calibration["scores"].get("impact_auc")) or calibration["scores"]["auc"]
    held_out = f"The held-out AUC of the calibration is {auc:.3f}."
    if is_same:
        progress.warn(f"These are the landslides that the map was fitted to, so these scores flatter it. {held_out}")
    else:
        progress.warn(
            f"The map was fitted to {calibration['inventory']}; any landslide that is in both flatters it. {held_out}"
        )
    return is_same


def _warn(scores: dict[str, Any], unmasked: bool, progress: Progress) -> None:
    if unmasked:
        progress.warn(
            "No mask was given, so all assessed ground counts as searched, and as stable where no landslide is listed."
        )
    if left_out := scores["landslides_outside"] + scores["landslides_not_assessed"]:
        progress.warn(
            agreeing(
                left_out,
                f"{left_out:,} <landslide lies|landslides lie> outside the map or the mask, or on ground not assessed, "
                "and <is|are> not scored.",
            )
        )
    if scores["landslides"] < _FEWEST_LANDSLIDES:
        scored = agreeing(scores["landslides"], f"{scores['landslides']} <landslide was|landslides were> scored")
        progress.warn(f"Only {scored}, too few to rely on the figures or their intervals.")


def _keep(run: Run, scores: dict[str, Any], progress: Progress) -> None:
    contents = {catalogue.VALIDATION: (json.dumps(scores, indent=1) + "\n").encode()}
    if catalogue.REPORT in run.summary["files"]:
        contents[catalogue.REPORT] = report_page(run.folder, run.summary, scores)
    try:
        with explained_write_errors(run.folder):
            add_files(run.folder, contents)
    except (RunError, InputError) as error:
        progress.warn(f"The scores are not kept in the run folder. {error}")
