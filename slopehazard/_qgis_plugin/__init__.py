"""The Processing plugin. QGIS runs these files with its own Python, so they import nothing of the engine."""

from __future__ import annotations

from typing import Any


def classFactory(_interface: Any) -> Any:
    from .provider import Plugin

    return Plugin()
