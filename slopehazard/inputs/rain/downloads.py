"""A record or grids of rain that came in a zip file, under whatever name."""

from __future__ import annotations

import shutil
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath

from slopehazard._base.errors import InputError, listing
from slopehazard.gis.archives import archive_of
from slopehazard.gis.paths import RASTER_SUFFIXES
from slopehazard.gis.rasters.netcdf_axes import NETCDF_SUFFIXES
from slopehazard.inputs.rain.lines import SPREADSHEETS, TEXTS

_MOST_BYTES = 4_000_000_000


@contextmanager
def unpacked(path: Path) -> Iterator[Path]:
    """The path itself, unless it is such a download or a file in one."""
    archive = path if path.exists() else archive_of(path)
    if (
        archive is None
        or archive.suffix.lower() in SPREADSHEETS
        or not (archive.is_file() and zipfile.is_zipfile(archive))
    ):
        yield path
        return
    with zipfile.ZipFile(archive) as zipped, tempfile.TemporaryDirectory() as scratch:
        members = _members_of_rain(zipped, archive, path)
        folder = Path(scratch) / archive.name
        folder.mkdir()
        try:
            for member in members:
                with zipped.open(member) as packed, (folder / _flat_name(member, members)).open("wb") as file:
                    shutil.copyfileobj(packed, file)
        except (zipfile.BadZipFile, zlib.error, RuntimeError) as error:
            raise InputError(f"Cannot unpack {archive} ({error}). Unpack it yourself, or download it again.") from None
        try:
            yield path if not members else folder if len(members) > 1 else next(folder.iterdir())
        except InputError as error:
            raise InputError(str(error).replace(scratch, str(archive.parent))) from None


def _members_of_rain(zipped: zipfile.ZipFile, archive: Path, path: Path) -> list[zipfile.ZipInfo]:
    """None if it holds plain rasters, which are read in place."""
    members = [
        each
        for each in zipped.infolist()
        if (archive / each.filename).is_relative_to(path) and not each.filename.startswith("__MACOSX")
    ]

    def ending_in(suffixes: tuple[str, ...]) -> list[zipfile.ZipInfo]:
        return [each for each in members if each.filename.lower().endswith(suffixes)]

    chosen = ending_in(NETCDF_SUFFIXES)
    if not (chosen or ending_in(tuple(RASTER_SUFFIXES))):
        chosen = ending_in(TEXTS + SPREADSHEETS)
        if len(chosen) > 1:
            names = listing(each.filename for each in chosen)
            raise InputError(f"{archive} holds {names}. Give that of the rain, as {archive.name}/NAME.")
    if sum(each.file_size for each in chosen) > _MOST_BYTES:
        raise InputError(f"{archive} is too large to be read in place. Unpack it.")
    return chosen


def _flat_name(member: zipfile.ZipInfo, members: list[zipfile.ZipInfo]) -> str:
    """Files in different folders may have one name."""
    name = PurePosixPath(member.filename.replace("\\", "/").replace(":", "_")).name
    return name if len(members) == 1 else f"{members.index(member) + 1} {name}"
