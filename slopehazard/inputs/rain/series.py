"""Values through time, of a gauge or of a grid, as their file gives them."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from slopehazard._base.arrays import Array
from slopehazard.ground.rain_units import RainUnit
from slopehazard.inputs.rain.clock import Clock


class Series(NamedTuple):
    """A row a step."""

    path: Path
    name: str  # of the values
    clock: Clock
    times: Array  # hours; each row gives the rain up to its time
    starts: Array | None  # of the steps, if the file gives them
    values: Array  # NaN where there is none
    unit: RainUnit
    place: Callable[[int], str]  # of a row of the file, in words
    rows: Array  # of the file
    restarts: Array | None = None  # a mask of the rows at which a running total starts again, if the file says
    is_gridded: bool = False  # unlike a gauge's record, grids list their dry steps, and start a total at a fixed hour
