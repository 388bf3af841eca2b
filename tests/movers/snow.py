"""A whole mover, with a quantity of its own: snow slips on steep cells, at a steady rate, and goes no further."""

import numpy as np

from slopehazard.hazard.quantities import GRADIENT
from slopehazard.hazard.quantity import Field, Layer, Quantity, Reduction, Scale
from slopehazard.movers.mover import Arrivals, Grade, Hits, Mover
from slopehazard.movers.mover_type import Movement, MoverSection, MoverType, Words

STEEP = 15  # degrees
AT_END = {None: 1, "low": 0.5, "high": 2}
PRESSURE = Quantity(
    name="snow_pressure",
    title="Pressure of snow (kPa)",
    scale=Scale.AMOUNT,
    unit="kPa",
    bounds=(1, 3, 10, 30),
    has_band=True,
    legend="Pressure of snow",
    label="How hard snow pushes",
    over_assets=(Field("snow_pressure", "Greatest pressure (kPa)", Reduction.LARGEST, has_band=True),),
    over_regions=(
        Field("snow_pressure_mean", "Mean pressure (kPa)", Reduction.MEAN, has_band=True),
        Field("snow_pressure_km2", "Under 3 kPa or more (km²)", Reduction.ALARMING_AREA),
    ),
)


class SnowSection(MoverSection):
    slips: float  # a year


class Snow(Mover):
    name = own_layer = "snow"
    is_steady = has_band = True
    starts_from = Layer(GRADIENT)
    quantities = (PRESSURE,)

    def __init__(self, slips, vulnerability):
        self.slips = slips
        self.grades = (Grade(vulnerability, ("snow",)),)

    def trace(self, block):
        window = block.window(block.site.runout)
        is_steep = window.means(block.site.read(Layer(GRADIENT), window.own_cells)) > STEEP
        block.keep("snow", window, window.laid_out(is_steep))

    def arrivals(self, block):
        window = block.window(block.site.runout)
        covered = window.on_block(block.gathered("snow", window)).astype(np.float32)
        occasions = self.occasions(block.site)
        return Arrivals(
            hits={each: Hits(covered * self.slips * AT_END[each.end]) for each in occasions},
            layers={Layer(PRESSURE, end=each.end): covered * 4 * AT_END[each.end] for each in occasions},
        )


def opened(setting):
    if setting.section is None:
        return Movement()
    return Movement([Snow(setting.section.slips, setting.vulnerability_to("snow"))])


def about(summary):
    return "Snow slips on steep ground." if summary.get("snow") else "Snow was not assessed."


SNOW = MoverType("snow", opened, SnowSection, Words("Snow", "snow", "snow", about), quantities=(PRESSURE,))
