"""From what the user typed (files, folders, patterns) to the files."""

from __future__ import annotations

import glob
from collections.abc import Iterable
from pathlib import Path

from slopehazard._errors import InputError

RASTER_SUFFIXES = {
    *(".tif", ".tiff", ".vrt", ".asc", ".hgt", ".img", ".nc", ".nc4", ".grd", ".xyz", ".bil", ".flt", ".dem"),
    *(".dt0", ".dt1", ".dt2", ".sdat", ".rst", ".jp2", ".bt"),
}
_SIDECAR_SUFFIXES = {".prj", ".xml", ".ovr", ".tfw", ".hdr", ".qml", ".aux", ".rrd", ".msk", ".stx", ".sgrd"}


def existing(name: str | Path, folder: Path = Path()) -> Path:
    """A path that exists, taken from `folder` if it is relative."""
    path = _resolved(name, folder)
    if not path.exists():
        escaped = any(character in str(name) for character in "\t\n\r\b\f")
        hint = " In TOML, write a Windows path with / or in 'single quotes'." if escaped else ""
        raise InputError(
            f"There is no file {str(path)!r}. Check the name; a pipeline's paths start at its own folder.{hint}"
        )
    return path


def _resolved(name: str | Path, folder: Path) -> Path:
    path = folder / Path(name).expanduser()
    return _tidied(path if path.exists() else folder / Path(str(name).replace("\\", "/")).expanduser())


def _tidied(path: Path) -> Path:
    """Absolute and without "..". A link to a file stays a link, as its sidecars lie beside it."""
    return path.resolve() if path.is_dir() else path.parent.resolve() / path.name


def raster_files(names: Iterable[str | Path], folder: Path = Path()) -> list[Path]:
    """Expand folders and patterns here, as a Windows shell leaves them alone."""
    files = {file.resolve(): file for name in names for file in _expanded(name, folder)}
    if not files:
        raise InputError("No DEM was given. Name a raster, a folder of tiles, or a pattern such as 'tiles/*.tif'.")
    grids = [file for file in files.values() if file.suffix.lower() not in _SIDECAR_SUFFIXES]
    return sorted(grids or files.values())


def _expanded(name: str | Path, folder: Path) -> list[Path]:
    path = _resolved(name, folder)
    if not path.exists() and any(character in str(name) for character in "*?["):
        pattern = str(Path(str(name).replace("\\", "/")).expanduser())
        found = [_tidied(folder / match) for match in glob.glob(pattern, root_dir=folder, recursive=True)]
        if not found:
            raise InputError(f"No file matches {path}. Check the pattern; a pipeline's paths start at its own folder.")
        return found
    if not existing(name, folder).is_dir() or (path / "hdr.adf").exists():
        return [path]
    found = [
        file for file in path.iterdir() if file.suffix.lower() in RASTER_SUFFIXES and not file.name.startswith(".")
    ]
    if not found:
        raise InputError(
            f"The folder {path} holds no raster. To look in the folders inside it, give '{path}/**/*.tif'."
        )
    return found
