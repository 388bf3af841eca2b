"""From what the user typed (files, folders, patterns, archives) to the files."""

from __future__ import annotations

import glob
import itertools
import re
from collections.abc import Iterable
from pathlib import Path

from slopehazard._base.errors import InputError
from slopehazard.gis.archives import archive_of, is_archive, members_of

RASTER_SUFFIXES = {
    *(".tif", ".tiff", ".vrt", ".asc", ".hgt", ".img", ".nc", ".nc4", ".grd", ".xyz", ".bil", ".flt", ".dem"),
    *(".dt0", ".dt1", ".dt2", ".sdat", ".rst", ".jp2", ".bt"),
}
_MOST_SEARCHED = 10_000  # files
_SIDECAR_SUFFIXES = {
    *(".prj", ".xml", ".ovr", ".tfw", ".hdr", ".qml", ".aux", ".rrd", ".msk", ".stx", ".sgrd", ".dbf", ".cpg")
}


def existing(name: str | Path, folder: Path = Path()) -> Path:
    """A path that exists, taken from `folder` if it is relative. It may be a pattern, or lie within an archive."""
    if not str(name).strip():
        raise InputError("A path is blank. Give the name of a file, or leave its key out.")
    path = _resolved(name, folder)
    if not (path.exists() or archive_of(path) or _matches(path)):
        raise InputError(_why_missing(str(name), path))
    return path


def _why_missing(name: str, path: Path) -> str:
    if re.match(r"/vsi|[a-z0-9]{2,}://", name) and not name.startswith(("/vsizip", "/vsitar", "/vsigzip", "zip:")):
        return f"'{name}' is not on this machine. Download it, and give the file."
    if _is_pattern(name):
        return f"No file matches {path}. Check the pattern; a pipeline's paths start at its own folder."
    escaped = any(character in name for character in "\t\n\r\b\f")
    hint = " In TOML, write a Windows path with / or in 'single quotes'." if escaped else ""
    return f"There is no file {str(path)!r}. Check the name; a pipeline's paths start at its own folder.{hint}"


def _resolved(name: str | Path, folder: Path) -> Path:
    path = folder / Path(name).expanduser()
    return _tidied(path if path.exists() else folder / Path(_plain(str(name), folder)).expanduser())


def _plain(name: str, folder: Path) -> str:
    """Without backslashes, and without GDAL's ways of naming a file in an archive."""
    found = re.fullmatch(r"(?:/vsi(?:zip|tar|gzip)/|zip://)(.*)", name := name.replace("\\", "/"))
    if not found:
        return name
    inner = re.sub(r"^\{(.*?)\}", r"\1", found[1]).replace(".zip!", ".zip/")
    # A Path has made the two slashes before an absolute name into one.
    is_rooted = not (folder / inner.split("/")[0]).exists() and Path("/", inner.split("/")[0]).exists()
    return f"/{inner}" if is_rooted else inner


def _tidied(path: Path) -> Path:
    """Absolute and without "..". A link to a file stays a link, as its sidecars lie beside it."""
    return path.resolve() if path.is_dir() else path.parent.resolve() / path.name


def _is_pattern(name: str) -> bool:
    return any(character in name for character in "*?[")


def _matches(pattern: Path) -> list[Path]:
    """The part that exists is no pattern, whatever its letters."""
    if (root := next((parent for parent in pattern.parents if parent.is_dir()), None)) is None:
        return []  # on a drive or a share that is not there
    rest = str(pattern.relative_to(root))
    found = glob.glob(rest, root_dir=root, recursive=True) if _is_pattern(rest) else []
    return [_tidied(root / match) for match in found]


def files_on_disk(path: Path) -> list[Path]:
    """The files or folders that a path from `existing` stands for."""
    return [path] if path.exists() else [archive] if (archive := archive_of(path)) else _matches(path)


def raster_files(names: Iterable[str | Path], folder: Path = Path()) -> list[Path]:
    """Expand folders and patterns here, as a Windows shell leaves them alone."""
    files = {file.resolve(): file for name in names for file in _expanded(existing(name, folder))}
    if not files:
        raise InputError("No DEM was given. Name a raster, a folder of tiles, or a pattern such as 'tiles/*.tif'.")
    grids = [file for file in files.values() if file.suffix.lower() not in _SIDECAR_SUFFIXES]
    return sorted(grids or files.values())


def _expanded(path: Path) -> list[Path]:
    if not (path.exists() or archive_of(path)):
        return [file for match in _matches(path) for file in _expanded(match)]
    if found := rasters_within(path):
        return found
    if is_archive(path):
        raise InputError(f"The archive {path} holds no raster that can be read in place. Unpack it, and give the file.")
    if path.is_dir() and not (path / "hdr.adf").exists():
        inner = next(filter(_is_raster_name, itertools.islice(path.rglob("*"), _MOST_SEARCHED)), None)
        advice = (
            f"To look in the folders inside it, give '{path}/**/*{inner.suffix}'." if inner else "Give one that does."
        )
        raise InputError(f"The folder {path} holds no raster. {advice}")
    return [path]


def rasters_within(path: Path) -> list[Path]:
    """Those of a folder or an archive. A folder's archives count only if it has no raster of its own."""
    if is_archive(path) or archive_of(path):
        return [member for member in members_of(path) if _is_raster_name(member)]
    if not path.is_dir() or (path / "hdr.adf").exists():
        return []
    loose = [file for file in path.iterdir() if _is_raster_name(file)]
    return loose or [member for file in path.iterdir() if is_archive(file) for member in rasters_within(file)]


def _is_raster_name(path: Path) -> bool:
    return (path.suffix.lower() in RASTER_SUFFIXES or path.name == "hdr.adf") and not path.name.startswith(".")
