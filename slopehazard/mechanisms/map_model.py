"""A mechanism on the map: what it asks of its table, how the table is built, and how it is read."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from enum import Enum, auto
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

from slopehazard._compiled import Array
from slopehazard.gis.maps import Quantity
from slopehazard.ground.distributions import probability_of
from slopehazard.ground.parameters import Ground, Load
from slopehazard.mechanisms.cell_inputs import CellInput
from slopehazard.mechanisms.loads import LoadStep, Setting
from slopehazard.tables.recipe import Recipe, Spans, Table
from slopehazard.tables.surface import INDEX_VARIABLES, Surface, surface_of_indices
from slopehazard.terrain.survey import Survey

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Geometry(Enum):
    """What a table's `angle` and `height` are taken from."""

    CELL = auto()  # the cell's own gradient
    PROFILE = auto()  # the crest-to-toe lines through the cell


class Request(NamedTuple):
    """What a table is asked: a load that is the same everywhere, and the axes that vary from cell to cell."""

    load: Load
    inputs: Mapping[str, CellInput]

    @property
    def spans(self) -> Spans:
        return {axis: source.span for axis, source in self.inputs.items()}


class MapModel(ABC):
    ground_type: ClassVar[type[Ground]]
    geometry: ClassVar[Geometry]
    load_steps: ClassVar[tuple[LoadStep, ...]] = ()
    # Ground keys that may be the path of a raster, and then become axes of the table.
    ground_rasters: ClassVar[tuple[Quantity, ...]] = ()
    # The table's variables with their descriptions, in the order in which `solve` returns them.
    variables: ClassVar[dict[str, str]] = INDEX_VARIABLES
    seconds_per_node: ClassVar[float] = 0.002

    def request(self, setting: Setting) -> Request:
        """Turn a scenario into this mechanism's load."""
        asked: dict[str, float | CellInput] = {}
        for step in self.load_steps:
            asked |= step(setting)
        for quantity in self.ground_rasters:
            if quantity.key in setting.ground_rasters:
                asked[quantity.key] = setting.open_raster(quantity, setting.ground_rasters[quantity.key])
        inputs = {key: value for key, value in asked.items() if isinstance(value, CellInput)}
        numbers = {key: value for key, value in asked.items() if key not in inputs}
        return Request(Load.of(numbers), inputs)

    @abstractmethod
    def recipe(self, ground: Any, load: Load, spans: Spans) -> Recipe: ...

    @abstractmethod
    def solve(self, recipe: Recipe, node: dict[str, float]) -> tuple[float, ...]:
        """The `variables` at one node of a table."""

    def surface(self, table: Table, ground: Any) -> Surface:
        return surface_of_indices(table)

    def missing_for_a_map(self, ground: Any) -> str | None:
        """A sentence on what a ground lacks that one slope can do without."""
        return None

    def exposure(self, ground: Any, terrain: Survey) -> Array | None:
        """The probability that each cell faces a way that lets the mechanism act; None if every face does."""
        return None

    def table_warnings(self, table: Table) -> list[str]:
        return []

    def probability_columns(self, table: Table) -> dict[str, Array]:
        """What an exported table gains, so that its reader need not work out p_f."""
        return {"pf": probability_of(table.values["reliability_index"])}

    def table_figure(self, table: Table, description: str) -> Figure:
        from slopehazard.mechanisms.table_curves import curves_figure

        ground = self.ground_type.model_construct(**table.recipe.ground)
        return curves_figure(self.surface(table, ground), f"{table.recipe.name}: {description}")

    def special_tables(self) -> dict[str, SpecialTable]:
        """Tables that serve many grounds, by the name that users may call them."""
        return {}


class SpecialTable(NamedTuple):
    recipe: Recipe
    description: str
