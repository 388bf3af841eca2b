"""Landslide hazard maps from a DEM.

The names in `__all__` are the public interface. Every module and subpackage is private.
"""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

from slopehazard._base.errors import InputError, RunError, SlopeHazardWarning
from slopehazard._version import __version__ as __version__

if TYPE_CHECKING:
    from slopehazard.api.calibrate import calibrate
    from slopehazard.api.decisions.compare import compare
    from slopehazard.api.decisions.explain import explain
    from slopehazard.api.decisions.overlay import overlay
    from slopehazard.api.demo import demo
    from slopehazard.api.design import design
    from slopehazard.api.dry_run import dry_run
    from slopehazard.api.flow import flow
    from slopehazard.api.init import init
    from slopehazard.api.qgis_plugin import qgis_plugin
    from slopehazard.api.report import report
    from slopehazard.api.run import run
    from slopehazard.api.slope import slope
    from slopehazard.api.tables import table_build, table_export, table_list, table_plot, table_show
    from slopehazard.api.validate import validate
    from slopehazard.engines.estimate import Estimate
    from slopehazard.outputs.finished_run import Run, open_run
    from slopehazard.outputs.flow_folder import Flow

__all__ = [
    "Estimate",
    "Flow",
    "InputError",
    "Run",
    "RunError",
    "SlopeHazardWarning",
    "calibrate",
    "compare",
    "demo",
    "design",
    "dry_run",
    "explain",
    "flow",
    "init",
    "open_run",
    "overlay",
    "qgis_plugin",
    "report",
    "run",
    "slope",
    "table_build",
    "table_export",
    "table_list",
    "table_plot",
    "table_show",
    "validate",
]

# Imported on first use, so that the command line starts at once.
_HOMES = {
    "api.calibrate": ("calibrate",),
    "api.decisions.compare": ("compare",),
    "api.demo": ("demo",),
    "api.design": ("design",),
    "api.dry_run": ("dry_run",),
    "api.decisions.explain": ("explain",),
    "api.flow": ("flow",),
    "api.init": ("init",),
    "api.decisions.overlay": ("overlay",),
    "api.qgis_plugin": ("qgis_plugin",),
    "api.report": ("report",),
    "api.run": ("run",),
    "api.slope": ("slope",),
    "api.tables": ("table_build", "table_export", "table_list", "table_plot", "table_show"),
    "api.validate": ("validate",),
    "engines.estimate": ("Estimate",),
    "outputs.finished_run": ("Run", "open_run"),
    "outputs.flow_folder": ("Flow",),
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(f"slopehazard.{module}"), name)
    raise AttributeError(f"module 'slopehazard' has no attribute '{name}'")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
