"""`flow`."""

from __future__ import annotations

import math
import uuid
from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import Any

from slopehazard._base.errors import InputError
from slopehazard._base.files import explained_write_errors
from slopehazard._base.progress import Grave, new_progress
from slopehazard.api.output_paths import output_folder
from slopehazard.engines.flow.release import LONGEST_TIME
from slopehazard.gis.paths import existing
from slopehazard.gis.vectors.layer_options import FLOW_SOURCE, LayerOptions
from slopehazard.ground.vocabulary import key_meant
from slopehazard.inputs.memory.copies import Copies, passing_folder
from slopehazard.movers.debris_flow import coarse_cell_warnings
from slopehazard.movers.debris_flow.one_flow import one_flow, volumes_of
from slopehazard.movers.debris_flow.section import DebrisKeys
from slopehazard.movers.debris_flow.source import Amount, open_source
from slopehazard.outputs.flow_folder import FILES, Flow, write_flow
from slopehazard.outputs.folder import locked
from slopehazard.outputs.replacement import RunFolder
from slopehazard.pipeline.land.dem import checked_dem, dem_of
from slopehazard.pipeline.loading import Data
from slopehazard.pipeline.sections import DemSection

_NOTABLE_PART = 0.02  # of the volume


def flow(
    dem: Data | Sequence[Data],
    source: Data,
    output: str | PathLike[str] | None = None,
    *,
    depth: float | None = None,
    volume: float | None = None,
    dig: bool = False,
    layer: str | None = None,
    where: str | None = None,
    source_crs: str | None = None,
    overwrite: bool = False,
    **keys: Any,
) -> Flow:
    """Run one debris flow, and write its greatest depth and speed, its deposit and a sheet.

    Args:
        dem: The paths of a DEM, which is the bed.
        source: Polygons or points, with `depth` or `volume`; or a raster of depths.
        output: The folder to write. By default, one that is removed when the program ends.
        depth: Of what is released, in m and vertically. A point then stands for 400 m².
        volume: Of what is released, in m³, for all the features together.
        dig: Take the source out of the DEM first.
        layer: The source's layer, in a file that has several.
        where: Which of its rows to take, in GDAL's SQL.
        source_crs: The source's coordinate system, if its file names none.
        overwrite: Replace finished results in that folder.
        **keys: `friction`, `turbulence` (m/s²), `yield_strength` (kPa), `growth` (m³/m), and the keys of [dem].
    """
    progress = new_progress()
    copies = Copies(passing_folder())
    section, debris = _sections(copies.as_paths(dem, "dem", needs_crs=not keys.get("crs")), keys)
    amount = Amount.of({"depth": depth, "volume": volume})
    path = existing(Path(copies.as_paths(source, "source", needs_crs=source_crs is None)))
    folder = RunFolder(output_folder(output), overwrite, resume=False)
    folder.check_usable()
    bed = dem_of(section, Path.cwd(), progress)
    extent = bed.extent(section.bounds)
    checked_dem(bed, extent, section, progress)
    start = open_source(
        path, amount, LayerOptions(None, layer, source_crs, section=FLOW_SOURCE, where=where), bed.grid, progress
    )
    result = one_flow(bed, extent, start, debris.debris, dig)
    progress.warn(*coarse_cell_warnings(math.sqrt(math.prod(result.cell_sides))))
    progress.warn(*_unfinished_warnings(volumes_of(result)))
    given = {"source": path.name, "dig": dig, "debris": debris.model_dump(), "warnings": progress.warnings}
    with explained_write_errors(folder.folder):
        folder.folder.mkdir(parents=True, exist_ok=True)
        with locked(folder.folder):
            folder.begin(uuid.uuid4().hex, FILES, progress)  # a flow is never resumed
            summary = write_flow(folder, result, given)
            folder.commit()
    return Flow(folder.folder, summary)


def _sections(dem: Any, keys: dict[str, Any]) -> tuple[DemSection, DebrisKeys]:
    known = [*DebrisKeys.known_keys(), *(key for key in DemSection.known_keys() if key != "paths")]
    for key in keys:
        if key not in known:
            raise InputError(f"'{key}' is not a key of a flow. {key_meant(key, known)}")
    given = {key: value for key, value in keys.items() if value is not None}
    of_debris = {key: given.pop(key) for key in DebrisKeys.known_keys() if key in given}
    paths = [str(dem)] if isinstance(dem, str | PathLike) else [str(name) for name in dem]
    return DemSection.of(given | {"paths": paths}), DebrisKeys.of(of_debris)


def _unfinished_warnings(volumes: dict[str, float]) -> list[str]:
    whole = volumes["released"] + volumes["gained"]
    warnings: list[str] = []
    if (share := volumes["off_the_map"] / whole) > _NOTABLE_PART:
        warnings.append(Grave(f"{share:.0%} of the flow left the map. To see where it goes, give a wider DEM."))
    if (share := volumes["still_moving"] / whole) > _NOTABLE_PART:
        text = (
            f"{share:.0%} of the flow was still moving after {LONGEST_TIME / 60:g} minutes, so it would go further "
            "than is shown. Check --friction and --yield-strength: with little of both it is a flood."
        )
        warnings.append(Grave(text))
    return warnings
