"""Landslide hazard maps from a DEM.

The names in `__all__` are the public interface. Every module and subpackage is private.
"""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

from slopehazard._errors import InputError, RunError, SlopeHazardWarning

if TYPE_CHECKING:
    from slopehazard.engines.estimate import Estimate
    from slopehazard.pipeline.afterwards import report, validate
    from slopehazard.pipeline.design import design
    from slopehazard.pipeline.one_slope import slope
    from slopehazard.pipeline.results import Run, open_run
    from slopehazard.pipeline.running import demo, dry_run, run
    from slopehazard.pipeline.table_jobs import table_build, table_export, table_list, table_plot, table_show
    from slopehazard.pipeline.template import init

__version__ = "0.1.0"
__all__ = [
    "Estimate",
    "InputError",
    "Run",
    "RunError",
    "SlopeHazardWarning",
    "demo",
    "design",
    "dry_run",
    "init",
    "open_run",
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
    "engines.estimate": ("Estimate",),
    "pipeline.afterwards": ("report", "validate"),
    "pipeline.design": ("design",),
    "pipeline.one_slope": ("slope",),
    "pipeline.results": ("Run", "open_run"),
    "pipeline.running": ("demo", "dry_run", "run"),
    "pipeline.table_jobs": ("table_build", "table_export", "table_list", "table_plot", "table_show"),
    "pipeline.template": ("init",),
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(f"slopehazard.{module}"), name)
    raise AttributeError(f"module 'slopehazard' has no attribute '{name}'")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
