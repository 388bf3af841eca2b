"""What movers see of a run: the site with the results of its first pass, and one block of it at a time."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import shapely

from slopehazard._base.arrays import Array
from slopehazard.gis.grid import Box
from slopehazard.gis.rasters.dem import Dem
from slopehazard.gis.vectors.asset_edges import NO_EDGES, AssetEdges
from slopehazard.gis.vectors.barriers import BarrierLines
from slopehazard.gis.writing.scratch import Scratch, TileWriter
from slopehazard.gis.writing.scratch_tiles import read_tiles
from slopehazard.hazard.doubts import Reason
from slopehazard.hazard.period_rules import PeriodRule
from slopehazard.hazard.probabilities import Mechanisms, State, YearlyTerm, of_any_mechanism
from slopehazard.hazard.quantities import PF
from slopehazard.hazard.quantity import Layer
from slopehazard.hazard.runout.hillside import Hillside
from slopehazard.hazard.runout.model import Runout
from slopehazard.hazard.yearly import YearlyRule
from slopehazard.movers.walked_window import WalkedWindow
from slopehazard.terrain.walking import tracks as walked
from slopehazard.terrain.walking.course import Barriers

DEEP_SIZE = "deep_size"  # the name of the tiles of the size of each cell's deep slide, in m
_USUAL_FARTHEST = 1000.0  # m that any slide of a block runs beyond it
_UNKNOWN = np.float32(np.nan)


class Occasion(NamedTuple):
    """Which of a mover's hits are meant."""

    state: State | None = None  # None for a steady mover
    end: str | None = None  # of a band
    grade: int = 0

    @property
    def is_yearly(self) -> bool:
        return isinstance(self.state, YearlyTerm)


@dataclass(frozen=True)
class Site:
    dem: Dem
    extent: Box
    block_size: int
    runout: Runout  # how slides walk
    rule: PeriodRule
    yearly_rule: YearlyRule | None  # only with [risk]
    mechanisms: Sequence[str]
    scenarios: int
    ends: Sequence[str]
    has_assets: bool
    has_scenario_layers: bool  # if not, the lone scenario is the headline
    moderate: float  # the chance at which that class begins
    flow_share: float | None  # of the small slides that enter a steep channel, those that another mover takes over
    first_pass: Scratch
    empty_blocks: frozenset[Box] = frozenset()  # which have no tiles and no tracks
    barriers: BarrierLines | None = None
    watched: Sequence[shapely.STRtree] = ()  # places that will be asked where their hits come from
    sole_cell: tuple[int, int] | None = None  # if no other cell's hits are wanted

    @property
    def yearly_states(self) -> Sequence[State]:
        return self.yearly_rule.states if self.yearly_rule else ()

    @property
    def spread(self) -> float:
        """Roughly, the area that a block's tracks span, over its own."""
        beyond = 2 * min(_USUAL_FARTHEST, self.runout.longest / 3) / min(self.runout.cell_sides)
        return math.prod(min(self.block_size + beyond, side) / min(self.block_size, side) for side in self.extent.shape)

    @property
    def share_at_an_edge(self) -> float:
        """Of the blocks, those that lack one of their eight neighbours."""
        blocks = self.blocks_meeting(self.extent)
        return sum(len(self.blocks_meeting(block.grown(1))) < 9 for block in blocks) / max(len(blocks), 1)

    def yearly_rate(self, by_state: Sequence[Array]) -> Array:
        """From something in each of `yearly_states`; 0 if there are none."""
        return self.yearly_rule.rate(by_state) if self.yearly_rule else np.zeros(())

    def weight_of_slides(self, mechanisms: Mechanisms, box: Box) -> Array:
        """How often each cell fails in a year; or, without [risk], its chance over the period."""
        states = self.yearly_states or self.rule.states
        pf = list(self.starting(mechanisms, [Occasion(state) for state in states], box))
        return np.nan_to_num(self.yearly_rate(pf) if self.yearly_states else self.rule.chance(pf)).astype(np.float32)

    def tracks(self, round_number: int) -> Scratch:
        return Scratch(self.first_pass.folder / f"tracks{round_number}")

    def blocks_meeting(self, box: Box) -> list[Box]:
        return [block for block in self.extent.blocks_meeting(box, self.block_size) if block not in self.empty_blocks]

    def read(self, layer: Layer, box: Box, fill: np.generic = _UNKNOWN) -> Array:
        """A layer of the first pass, before any doubt hid a part. `fill` has its type, and stands beyond the bounds."""
        key = self._as_stored(layer).key
        return self._tiles([undoubted_name(key), key], box, fill)

    def read_as_shown(self, layer: Layer, box: Box) -> Array:
        """As its raster has it."""
        return self._tiles([self._as_stored(layer).key], box, _UNKNOWN)

    def read_if_any(self, name: str, box: Box) -> Array | None:
        """Bare tiles that only some blocks have, with 0 for the rest. None if no block there has one."""
        if not any(self.first_pass.tile(block, name).exists() for block in self.blocks_meeting(box)):
            return None
        return self._tiles([name], box, np.float32(0))

    def _as_stored(self, layer: Layer) -> Layer:
        """A lone mechanism, or a lone scenario of one, has no layer apart from the headline's."""
        if layer.quantity != PF or len(self.mechanisms) > 1:
            return layer
        return layer._replace(kind=None, scenario=layer.scenario if self.has_scenario_layers else None)

    def name_of(self, occasion: Occasion) -> str:
        """Short, and fit for the name of a file. It leaves out the grade."""
        alone = [(number,) for number in range(self.scenarios)]
        states = [None, *alone, *self.rule.states, *self.yearly_states]
        return f"{states.index(occasion.state)}.{occasion.end or 'middle'}"

    def starting(self, mechanisms: Mechanisms, occasions: Sequence[Occasion], box: Box) -> Iterator[Array]:
        """The p_f of slides on each occasion; NaN where it is unknown."""

        @cache
        def of_scenario(scenario: int, mechanism: str) -> Array:
            return self.read(Layer(PF, mechanism, scenario), box)

        for state, end, _ in occasions:
            assert state is not None
            if isinstance(state, tuple) and end is None:
                yield of_any_mechanism(of_scenario, mechanisms, state)
            else:
                yield self._tiles([source_name(self.rule, mechanisms, state, end)], box, _UNKNOWN)

    def _tiles(self, names: Sequence[str], box: Box, fill: np.generic) -> Array:
        """From each block's tile of the first of those names that it has."""
        tiles = []
        for block in self.blocks_meeting(box):
            paths = (self.first_pass.tile(block, name) for name in names)
            if path := next(filter(Path.exists, paths), None):
                tiles.append((block, path))
        return read_tiles(tiles, box, np.full(box.shape, fill))


def undoubted_name(key: str) -> str:
    """Of the tile of a layer as it was before doubts hid some of its cells. A block with none has no such tile."""
    return f"undoubted.{key}"


def feared_name(reason: Reason, part: str | int) -> str:
    """Of a tile of the p_f that a doubt adds: `part` is "chance", "rate" or the number of a scenario."""
    return f"feared.{reason.code}.{part}"


def source_name(rule: PeriodRule, mechanisms: Mechanisms, state: State, end: str | None) -> str:
    """Of the tile of a p_f that slides start from, and that no raster holds."""
    number = f"yearly{state.number}" if isinstance(state, YearlyTerm) else rule.states.index(state)
    return f"source.{'+'.join(mechanisms)}.{number}.{end or 'middle'}"


class Tracks(NamedTuple):
    """What a block's record says of the tracks that start in it. They are by name."""

    spans: dict[str, Array]  # the walked cells, as a box; of a table, its rows and columns
    types: dict[str, Any]  # NumPy's code for the type of the numbers
    cut_short: Any  # the cells of the DEM whose slides were not followed to their ends
    counts: dict[str, Any]  # whatever else the tracers have counted


class Block:
    """Its tracks wait on the disk, until the blocks that they cross gather them in a later round."""

    def __init__(self, site: Site, box: Box, round_number: int, edges: AssetEdges = NO_EDGES) -> None:
        self.site = site
        self.box = box
        self.round_number = round_number
        self.edges = edges  # of the assets in it
        self._windows: dict[Runout, WalkedWindow] = {}
        self._writer = TileWriter(site.tracks(round_number), box)
        self._kept = Tracks({}, {}, 0, {})
        self._cut_short: dict[Runout, int] = {}
        self._records: dict[Box, list[Tracks]] = {}

    def window(self, model: Runout) -> WalkedWindow:
        """Movers that walk alike share it. Only the last two are held, as each is large."""
        window = self._windows.pop(model, None) or WalkedWindow(self.site.dem, model, self.box, self.site.extent)
        self._windows = dict([*list(self._windows.items())[-1:], (model, window)])
        return window

    def behind_barriers(self, window: WalkedWindow) -> Hillside:
        """The window's whole hillside, for what barriers can stop."""
        lines = self.site.barriers
        if lines is None or not lines.efficiency:
            return window.whole_hillside
        barriers = Barriers(lines.sides(window.walked, window.stride), 1 - lines.efficiency)
        return replace(window.whole_hillside, barriers=barriers)

    def keep(self, name: str, window: WalkedWindow, tracks: Array) -> None:
        """`tracks` span the whole window. Its empty margins are not written."""
        is_used = (tracks != 0) & self._gathered_by_any(window)
        rows, columns = np.flatnonzero(is_used.any(axis=1)), np.flatnonzero(is_used.any(axis=0))
        used = Box(rows[0], columns[0], rows[-1] + 1, columns[-1] + 1) if len(rows) else Box(0, 0, 1, 1)
        self._keep(name, used.moved(*window.walked[:2]), tracks[used.slices_in(Box(0, 0, *tracks.shape))])
        self._cut_short[window.model] = window.cells_cut_short

    def keep_all(self, names: Sequence[str], window: WalkedWindow, tracks: walked.Tracks) -> None:
        """Each layer of the tracks on the window's whole hillside, by its name."""
        used = walked.used_part(tracks, self._gathered_by_any(window))
        for name, layer in zip(names, walked.layers_in(tracks, used), strict=True):
            self._keep(name, Box(*used).moved(*window.walked[:2]), layer)
        self._cut_short[window.model] = window.cells_cut_short

    def _gathered_by_any(self, window: WalkedWindow) -> Array:
        """A mask of the window. No block asks for the tracks that run out over empty ones."""
        is_gathered = np.zeros(window.walked.shape, bool)
        for block in self.site.blocks_meeting(window.walked.grown(window.model.rim).finer(window.stride)):
            is_gathered[window.target_of(block).within(window.walked).slices_in(window.walked)] = True
        return is_gathered

    def keep_table(self, name: str, table: Array) -> None:
        """Rows of numbers, for `tables_near`."""
        if len(table):
            self._keep(name, Box(0, 0, *table.shape), table)

    def count(self, name: str, more: float) -> None:
        """For `Tracer.conclude`."""
        self._kept.counts[name] = self._kept.counts.get(name, 0) + more

    def _keep(self, name: str, span: Box, values: Array) -> None:
        self._writer.add_bare(name, values)
        self._kept.spans[name] = np.array(span)
        self._kept.types[name] = values.dtype.char

    def finish_tracing(self) -> None:
        kept = self._kept._replace(cut_short=sum(self._cut_short.values()))
        self.site.tracks(self.round_number).save(self.box, self._writer.tiles, kept)

    def has_tracks(self, name: str, window: WalkedWindow) -> bool:
        return any(True for _ in self._stored(name, window.fine))

    def gathered(self, name: str, window: WalkedWindow) -> Array:
        """The sum of the tracks of that name on the window's target, from all blocks that kept any.

        It is in double precision, so that the order of the blocks leaves no trace in the digits that are stored.
        """
        return self._joined(name, window, np.add, np.zeros(window.target.shape))

    def largest(self, name: str, window: WalkedWindow) -> Array:
        """As `gathered`, of tracks that do not add up."""
        return self._joined(name, window, np.maximum, np.zeros(window.target.shape, np.float32))

    def _joined(self, name: str, window: WalkedWindow, join: np.ufunc, joined: Array) -> Array:
        for spanned, tracks in self._stored(name, window.fine):
            shared = spanned.within(window.target)
            if shared.size:
                here = joined[shared.slices_in(window.target)]
                join(here, tracks[shared.slices_in(spanned)], out=here)
        return joined

    def tables_near(self, name: str, box: Box) -> list[Array]:
        """Those of the blocks that meet a box of the DEM."""
        return [table for _, table in self._stored(name, box)]

    def _stored(self, name: str, box: Box) -> Iterator[tuple[Box, Array]]:
        for neighbour in self.site.blocks_meeting(box):
            for round_number, record in enumerate(self.records_of(neighbour)):
                if name in record.spans:
                    span = Box(*record.spans[name].tolist())
                    path = self.site.tracks(round_number).tile(neighbour, name)
                    yield span, np.memmap(path, str(record.types[name]), "r", shape=span.shape)

    def records_of(self, box: Box) -> list[Tracks]:
        """Of the rounds before this one."""
        if box not in self._records:
            self._records[box] = [self.site.tracks(number).load(box, Tracks) for number in range(self.round_number)]
        return self._records[box]
