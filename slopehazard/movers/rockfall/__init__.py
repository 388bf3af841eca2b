"""Rocks that fall from faces at a steady rate. Without [rockfall], the ground below the faces is in doubt."""

from __future__ import annotations

from slopehazard.gis.paths import existing
from slopehazard.gis.rasters.value_maps import Parameter, ValueMap
from slopehazard.gis.vectors.mapped_faces import open_faces
from slopehazard.movers.mover_type import Movement, MoverType, Setting
from slopehazard.movers.rockfall.faces import FaceFinder
from slopehazard.movers.rockfall.rocks import Rocks, Shadows
from slopehazard.movers.rockfall.section import NAME, RockfallSection, with_rate
from slopehazard.movers.rockfall.words import WORDS


def _open(setting: Setting) -> Movement:
    section: RockfallSection | None = setting.section
    if section is None:
        return Movement(doubts=[Shadows(None)], finders=[FaceFinder(None, None, setting.grid.cell_size)])
    mapped_faces = None
    if section.path is not None:
        options = section.options(NAME)
        path = existing(section.path, setting.folder)
        mapped_faces = open_faces(path, options, setting.grid, setting.extent, setting.progress)
    finder = FaceFinder(section, mapped_faces, setting.grid.cell_size)
    rocks = Rocks(section, _rate(section, setting), setting.vulnerability_to(NAME), finder)
    return Movement([rocks], [Shadows(rocks)], [finder])


def _rate(section: RockfallSection, setting: Setting) -> float | ValueMap:
    if isinstance(section.rate, str):
        return setting.open_raster(Parameter("rate"), existing(section.rate, setting.folder))
    return section.rate


ROCKFALL = MoverType(NAME, _open, RockfallSection, WORDS, needs_ground=False, options={"rockfall_rate": with_rate})
