"""Rain as users have it: a recorded storm, a table by duration and return period, or grids through time."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from slopehazard._base.errors import InputError
from slopehazard._base.progress import Progress
from slopehazard.gis.paths import existing
from slopehazard.gis.rasters.mosaic import mosaics_of
from slopehazard.gis.rasters.source import Options
from slopehazard.gis.rasters.tile_set import TileSet
from slopehazard.gis.rasters.value_maps import Cover, Parameter, ValueMap, value_map_of
from slopehazard.ground.rain_keys import RainKeys
from slopehazard.ground.storms import RainTable, Storm
from slopehazard.inputs.rain.downloads import unpacked
from slopehazard.inputs.rain.grids import gridded_storm
from slopehazard.inputs.rain.lines import is_rain_sheet, splits_of
from slopehazard.inputs.rain.record import recorded_storm
from slopehazard.inputs.rain.record_layout import layout_in
from slopehazard.inputs.rain.table import table_in

_NO_KEYS = RainKeys.model_construct()


class MappedStorm(NamedTuple):
    """Each cell has its own total, which is spread over time as the storm is."""

    storm: Storm  # the mean over the DEM
    totals: ValueMap

    def in_words(self) -> str:
        least, most = self.totals.span
        return f"a mean of {self.storm.in_words()} in the heaviest hour; totals from {least:.4g} to {most:.4g} mm"


Rain = Storm | RainTable | MappedStorm


def read_rain(path: Path, progress: Progress, keys: RainKeys = _NO_KEYS) -> Storm | RainTable:
    """Of a text file or a spreadsheet."""
    for split in splits_of(path):
        if table := table_in(split, keys, progress):
            progress.note(f"Rain as read from {path.name}: {table.in_words()}.")
            return table
        if layout := layout_in(split):
            storm, how = recorded_storm(layout, keys, progress)
            progress.note(f"Rain as read from {path.name} ({how}): {storm.in_words()} in the heaviest hour.")
            return storm
    raise InputError(
        f"{path} has no header over rows of rain. Give a storm as the columns 'time (h)' and 'rain (mm)'; or a table "
        "with 'duration (h)' and a column of mm for each return period."
    )


class RainFiles:
    """The files of rain that one command reads. Each is read, and told of, once for each set of keys."""

    def __init__(
        self, folder: Path, progress: Progress, on_map: Callable[[Path, RainKeys], MappedStorm | None]
    ) -> None:
        """`on_map` opens what is no text or spreadsheet."""
        self._folder = folder
        self._progress = progress
        self._on_map = on_map
        self._read: dict[str, Rain | None] = {}

    def open(self, name: str, keys: RainKeys) -> Rain | None:
        """None for a raster of one storm."""
        given = ", ".join(f"{key} = {value}" for key, value in keys.about_the_file.items())
        if (label := f"{name} ({given})" if given else name) not in self._read:
            with unpacked(existing(name, self._folder)) as path:
                is_sheet = is_rain_sheet(path)
                self._read[label] = read_rain(path, self._progress, keys) if is_sheet else self._on_map(path, keys)
        return self._read[label]

    def in_words(self) -> dict[str, str]:
        return {label: found.in_words() for label, found in self._read.items() if found}


def mapped_storm(path: Path, keys: RainKeys, options: Options, cover: Cover) -> MappedStorm | None:
    """None if the path is no grids through time."""
    if (found := gridded_storm(path, keys, options, cover.grid.part(cover.extent), cover.progress)) is None:
        return None
    totals = value_map_of(path, Parameter("rain"), TileSet(tuple(mosaics_of([found.totals]))), options, cover)
    mapped = MappedStorm(found.storm, totals)
    cover.progress.note(f"Rain as read from {path.name} ({found.how}): {mapped.in_words()}.")
    return mapped
