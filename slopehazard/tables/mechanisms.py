"""The mechanisms. A new one is a module that fills in `Mechanism`, its ground's keys, and a line here."""

from __future__ import annotations

from slopehazard.tables.planar import PLANAR
from slopehazard.tables.rotational import ROTATIONAL
from slopehazard.tables.shallow import SHALLOW

MECHANISMS = {"shallow": SHALLOW, "rotational": ROTATIONAL, "planar": PLANAR}
