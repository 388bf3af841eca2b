"""What the user says about a layer, and how a message names the place to say it."""

from __future__ import annotations

import json
from typing import NamedTuple

from slopehazard._base.errors import InputError
from slopehazard.ground.checked import Checked

FLOW_SOURCE = "source of a flow"
CATEGORIES = "calibration.categories"


class LayerOptions(NamedTuple):
    """What the user says about a layer.

    `section` is its place in the pipeline file: "" for the command line, and None where there is no way to say it.
    """

    field: str | None = None
    layer: str | list[str] | None = None  # names, or patterns such as *
    crs: str | None = None
    encoding: str | None = None
    section: str | None = ""
    keeps_unplaced: bool = False  # entries with no place stay, with an empty geometry
    where: str | None = None  # which rows to take, in GDAL's SQL

    @property
    def fate_of_unplaced(self) -> str:
        return "not assessed" if self.keeps_unplaced else "left out"

    def advice(self, key: str, value: str) -> str:
        if (self.section, key) == (CATEGORIES, "field"):
            return "--categories MAP:FIELD"
        if self.section == FLOW_SOURCE:
            return f"--{'source-crs' if key == 'crs' else key} {value}"
        if self.section in (None, CATEGORIES):
            return f"ogr2ogr or QGIS, saving a file of its own with the right {key}"
        quoted = json.dumps(value, ensure_ascii=False)
        if self.section:
            return f"{key} = {quoted} under [{self.section}]"
        return f"--{key} {quoted if set(value) & set(' *') else value}"

    def band_of(self, path: object) -> str | None:
        """For a file that turns out to be a raster."""
        if self.where is not None or isinstance(self.layer, list):
            raise InputError(f"{path} is a raster, which has no rows or layers to choose among. Remove where or layer.")
        return self.layer


class LayerKeys(Checked):
    """Those of any section that names a layer."""

    layer: str | list[str] | None = None
    where: str | None = None
    crs: str | None = None
    encoding: str | None = None

    def options(self, section: str, field: str | None = None) -> LayerOptions:
        return LayerOptions(field, self.layer, self.crs, self.encoding, section, where=self.where)
