"""A finished run, as Python objects."""

from __future__ import annotations

from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from slopehazard._base.errors import InputError, did_you_mean
from slopehazard.gis import ogr
from slopehazard.gis.archives import ogr_name
from slopehazard.gis.opening import opened
from slopehazard.outputs import catalogue
from slopehazard.outputs.folder import read_summary

if TYPE_CHECKING:
    import geopandas
    import pandas
    import xarray


@dataclass(frozen=True)
class Run:
    """A run folder. `summary` holds its summary.json."""

    folder: Path
    summary: dict[str, Any] = field(repr=False)

    def __fspath__(self) -> str:
        """A run may be given wherever its folder may."""
        return str(self.folder)

    def plot(self, name: str | None = None, scenario: str | None = None, ax: Any = None) -> Any:
        """Draw the classes of a raster in map coordinates, by default the headline's. Returns the matplotlib axes."""
        from slopehazard.outputs.report_files import run_files
        from slopehazard.reports.plotting import plot_on

        files = run_files(self.folder, self.summary)
        if name is None and scenario is None:
            return plot_on(ax, files, files.views[0])
        views = {view.name: view for view in files.views}
        path = self._described(name or ("p_impact" if self.summary.get("runout") else "pf"), scenario)["path"]
        if path.removesuffix(".tif") not in views:
            raise InputError(f"'{name}' has no classes to draw. Use run.raster('{name}').plot().")
        return plot_on(ax, files, views[path.removesuffix(".tif")])

    def raster(self, name: str = "pf", scenario: str | None = None) -> xarray.DataArray:
        """A raster by the stem of its file, such as "pf", "pf_shallow" or "gradient", read into memory."""
        raster = self._described(name, scenario)
        return data_array(self.folder / raster["path"], name, raster["title"])

    def _described(self, name: str, scenario: str | None) -> dict[str, Any]:
        if scenario is not None and scenario not in self.summary["scenarios"]:
            raise InputError(
                f"This run has no scenario '{scenario}'. {did_you_mean(scenario, self.summary['scenarios'])}"
            )
        own = scenario if scenario is not None and self.summary["scenarios"][scenario]["folder"] else None
        rasters = {Path(raster["path"]).stem: raster for raster in self.summary["rasters"] if raster["scenario"] == own}
        if len(self.summary["mechanisms"]) == 1:
            rasters[f"pf_{self.summary['mechanisms'][0]}"] = rasters["pf"]
        if name not in rasters:
            raise InputError(f"This run has no raster '{name}'. {did_you_mean(name, rasters)}")
        return rasters[name]

    def slopes(self) -> geopandas.GeoDataFrame:
        """The slopes layer."""
        return self._layer("slopes")

    def regions(self) -> geopandas.GeoDataFrame:
        """The regions layer: one row for the whole area if the pipeline has no [regions]."""
        return self._layer("regions")

    def assets(self, name: str) -> geopandas.GeoDataFrame:
        """The layer of an [assets.NAME] section."""
        known = self.summary.get("assets", {})
        if name not in known:
            advice = did_you_mean(name, known) if known else "Add [assets.NAME] to its pipeline."
            raise InputError(f"This run has no assets '{name}'. {advice}")
        return self._layer(known[name]["layer"])

    def distribution(self) -> pandas.DataFrame:
        """The terms of the total probability."""
        import pandas

        return pandas.read_csv(self.folder / catalogue.DISTRIBUTION, dtype={"ground": str}, keep_default_na=False)

    def _layer(self, name: str) -> geopandas.GeoDataFrame:
        return ogr.read_dataframe(ogr_name(self.folder / catalogue.LAYERS), layer=name)


def data_array(path: Path, name: str, title: str) -> xarray.DataArray:
    import xarray

    with opened(path) as dataset:
        values = dataset.read(1)
        transform = dataset.transform
        wkt = dataset.crs.to_wkt()
        attributes = {"long_name": title, "crs": wkt, "transform": tuple(transform[:6])}
        if dataset.nodata is not None:
            attributes["_FillValue"] = values.dtype.type(dataset.nodata)
    coordinates: dict[str, Any] = {}
    if not (transform.b or transform.d):
        coordinates["y"] = transform.f + transform.e * (np.arange(values.shape[0]) + 0.5)
        coordinates["x"] = transform.c + transform.a * (np.arange(values.shape[1]) + 0.5)
    # This is where rioxarray looks. Unlike an attribute, it outlasts arithmetic.
    placing = {"crs_wkt": wkt, "spatial_ref": wkt, "GeoTransform": " ".join(map(repr, transform.to_gdal()))}
    coordinates["spatial_ref"] = ((), 0, placing)
    array = xarray.DataArray(values, coordinates, ("y", "x"), name, attributes)
    array.encoding["grid_mapping"] = "spatial_ref"
    return array


def open_run(folder: str | PathLike[str]) -> Run:
    """Open the folder of a finished run."""
    path = Path(folder).expanduser().absolute()
    return Run(path, read_summary(path))
