"""A digest of a plan, its files and the code, which changes whenever finished blocks could no longer be trusted."""

from __future__ import annotations

import hashlib
import json
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from slopehazard._base.errors import InputError
from slopehazard._kernels.source_digests import package_digest
from slopehazard.gis.archives import is_archive
from slopehazard.gis.opening import opened
from slopehazard.gis.paths import RASTER_SUFFIXES, existing, files_on_disk
from slopehazard.pipeline.plan import Plan

_BESIDE = (".prj", ".dbf", ".shx", ".cpg", ".tfw", ".wld", ".hdr", ".sgrd", ".rdc", ".aux", ".blw", ".j2w")
_AFTER = (".aux.xml", ".msk", ".vat.dbf", ".vat.cpg", "-wal")
# QGIS writes these into a sidecar whenever it shows a raster.
_STATISTICS = re.compile(rb'<Histograms>.*?</Histograms>|<MDI key="STATISTICS_.*?</MDI>', re.DOTALL)
_FRAMES = re.compile(rb"</?(PAMDataset|Metadata) */?>|<PAMRasterBand[^>]*(/>|></PAMRasterBand>)")


def fingerprint_of(plan: Plan) -> str:
    files: set[Path] = set()
    for path in plan.input_files:
        _gather(path, files)
    stamps = [(str(file), stamp) for file in sorted(files) if (stamp := _stamp(file))]
    recipes = [case.recipe.name for case in plan.cases]
    state = [package_digest(), plan.pipeline.model_dump(), plan.block_size, stamps, recipes]
    return hashlib.sha256(json.dumps(state, default=str).encode()).hexdigest()


def _gather(path: Path, files: set[Path]) -> None:
    """Add a file, and all that it depends on."""
    if path not in files and path.exists():
        files.add(path)
        for part in _parts_of(path):
            _gather(part, files)


def _parts_of(path: Path) -> Iterator[Path]:
    """The files of a folder; or a file's sidecars, and the tiles of a VRT."""
    if path.is_dir():
        is_one_dataset = path.suffix.lower() == ".gdb" or (path / "hdr.adf").exists()
        own = [file for file in path.iterdir() if file.is_file() and file.suffix != ".lock"]
        yield from own if is_one_dataset else (file for file in own if _is_data(file))
        return
    yield from (path.with_suffix(spelling) for suffix in _BESIDE for spelling in (suffix, suffix.upper()))
    yield from (path.with_name(path.name + suffix) for suffix in _AFTER)
    if path.suffix.lower() == ".vrt":
        with suppress(InputError), opened(path) as dataset:
            yield from (file for name in dataset.files for file in _on_disk(name))


def _is_data(file: Path) -> bool:
    return file.suffix.lower() in (*RASTER_SUFFIXES, ".shp") or is_archive(file)


def _on_disk(name: str) -> list[Path]:
    """A tile may be named as a file in an archive, or as a variable in a file."""
    quoted = re.search(r'"(.+)"', name)
    try:
        return files_on_disk(existing(quoted[1] if quoted else name))
    except InputError:
        return []


def _stamp(file: Path) -> object:
    """Empty for what is as good as absent."""
    if file.name.endswith(".aux.xml"):
        told = re.sub(rb">\s+<", b"><", _STATISTICS.sub(b"", file.read_bytes()))
        return _FRAMES.sub(b"", _FRAMES.sub(b"", told)).strip().hex()
    status = file.stat()
    return file.is_file() and status.st_size and (status.st_size, status.st_mtime_ns)
