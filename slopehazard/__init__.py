"""Landslide hazard maps from a DEM.

The names in `__all__` are the public interface. Every module and subpackage is private.
"""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

from slopehazard._errors import InputError, RunError, SlopeHazardWarning

if TYPE_CHECKING:
    from slopehazard.api.design import design
    from slopehazard.api.init import init
    from slopehazard.api.run import demo, dry_run, run
    from slopehazard.api.slope import slope
    from slopehazard.api.tables import table_build, table_export, table_list, table_plot, table_show
    from slopehazard.api.validate import report, validate
    from slopehazard.engines.estimate import Estimate
    from slopehazard.outputs.finished_run import Run, open_run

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
    "api.validate": ("report", "validate"),
    "api.design": ("design",),
    "api.slope": ("slope",),
    "outputs.finished_run": ("Run", "open_run"),
    "api.run": ("demo", "dry_run", "run"),
    "api.tables": ("table_build", "table_export", "table_list", "table_plot", "table_show"),
    "api.init": ("init",),
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(f"slopehazard.{module}"), name)
    raise AttributeError(f"module 'slopehazard' has no attribute '{name}'")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
