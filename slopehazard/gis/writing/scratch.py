"""The scratch folder, in which each finished block waits for the rest of the run."""

from __future__ import annotations

import io
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from isal import isal_zlib

from slopehazard._base.arrays import Array
from slopehazard._base.columns import Columns
from slopehazard._base.files import replace_file
from slopehazard.gis.grid import Box
from slopehazard.gis.writing.scratch_tiles import write_tile


class Tiles(NamedTuple):
    """Those that a block has written, by name."""

    checksums: dict[str, Any]  # a power failure can leave a file of the right size with nothing in it
    statistics: dict[str, Array]  # of those that become rasters


class Scratch(NamedTuple):
    """A block leaves named tiles, and a record.

    The record's sections are named tuples. A field holds an array, or arrays of one shape and type by their names.
    """

    folder: Path

    def tile(self, box: Box, name: str) -> Path:
        return self._stem(box).with_suffix(f".{name}.raw")

    def save(self, box: Box, *sections: Any) -> None:
        """The record is written last, so a block that has one is finished."""
        arrays = {}
        for section in sections:
            for field, value in section._asdict().items():
                entry = _entry(type(section), field)
                if isinstance(value, Mapping):
                    arrays[f"{entry}.names"] = np.array(list(value), str)
                    value = np.array(list(value.values()))
                arrays[entry] = value
        content = io.BytesIO()
        np.savez(content, allow_pickle=False, **arrays)
        replace_file(self._record(box), content.getvalue())

    def load(self, box: Box, kind: type[Columns]) -> Columns:
        with np.load(self._record(box)) as record:
            return kind(*(_read(record, _entry(kind, field)) for field in kind._fields))  # type: ignore[attr-defined]

    def is_finished(self, box: Box) -> bool:
        try:
            with np.load(self._record(box)) as record:
                if record.zip.testzip() is not None:
                    return False
            checksums = self.load(box, Tiles).checksums
            return all(_checksum_of(self.tile(box, name)) == checksum for name, checksum in checksums.items())
        except Exception:  # missing or damaged: either way it is done again
            return False

    def _stem(self, box: Box) -> Path:
        return self.folder / str(box.top) / str(box.left)

    def _record(self, box: Box) -> Path:
        return self._stem(box).with_suffix(".npz")


class TileWriter:
    """Writes the tiles of one block. `tiles` then belongs in its record."""

    def __init__(self, scratch: Scratch, box: Box) -> None:
        self.scratch = scratch
        self.box = box
        self.tiles = Tiles({}, {})
        scratch.tile(box, "").parent.mkdir(parents=True, exist_ok=True)

    def add_raster(self, name: str, values: Array) -> None:
        path = self.scratch.tile(self.box, name)
        self.tiles.statistics[name] = write_tile(path, values)
        self.tiles.checksums[name] = _checksum_of(path)

    def add_bare(self, name: str, values: Array) -> None:
        """Numbers that a later pass reads, and that no raster holds."""
        content = np.ascontiguousarray(values).reshape(-1).view(np.uint8).data
        self.scratch.tile(self.box, name).write_bytes(content)
        self.tiles.checksums[name] = isal_zlib.crc32(content)


def _checksum_of(path: Path) -> int:
    return isal_zlib.crc32(path.read_bytes())


def _entry(kind: type, field: str) -> str:
    return f"{kind.__name__}.{field}"


def _read(record: Any, entry: str) -> Any:
    if f"{entry}.names" in record:
        return dict(zip(record[f"{entry}.names"].tolist(), record[entry], strict=True))
    return record[entry]
