"""From a [dem] section to a DEM that has been checked."""

from __future__ import annotations

from pathlib import Path

from slopehazard._base.progress import Progress
from slopehazard.gis.grid import Box
from slopehazard.gis.opening import files_kept_open
from slopehazard.gis.paths import raster_files
from slopehazard.gis.rasters.dem import Dem, Reading, open_dem
from slopehazard.gis.rasters.dem_checks import Inspection, check_overlaps, check_seams, inspect_dem
from slopehazard.gis.rasters.source import Options
from slopehazard.pipeline.sections import DemSection


def dem_of(section: DemSection, folder: Path, progress: Progress) -> Dem:
    options = Options(section.crs, section.fills, section.variable)
    reading = Reading(section.z_unit, section.warp, section.prefer)
    with files_kept_open():
        return open_dem(raster_files(section.paths, folder), options, reading, progress)


def checked_dem(dem: Dem, extent: Box, section: DemSection, progress: Progress) -> Inspection:
    with files_kept_open():
        check_overlaps(dem, extent, section.allow_steps, progress)
        inspection = inspect_dem(dem, extent, section.z_unit is not None, progress)
        check_seams(dem, extent, inspection.height_step, section.allow_steps, progress)
    return inspection
