"""Where compiled kernels are kept.

numba notices a change only in a kernel's own file, though it compiles in helpers and constants from others. So the
kernels of each file go in a folder that is named by a digest of that file and of all that it imports.
"""

from __future__ import annotations

import hashlib
import os
import shutil
import uuid
from contextlib import suppress
from functools import cache
from pathlib import Path

from slopehazard._base.data import cache_folder
from slopehazard._kernels.source_digests import PACKAGE, digest_with_imports, source_files

_LONGEST_BELOW = 150  # letters


def kernel_folder(file: Path) -> Path | None:
    """For the kernels of one source file. None if nothing can be kept."""
    if (root := _root()) is None or not file.is_file():
        return None
    folder = root / digest_with_imports(file)
    if not folder.is_dir():
        _remove_outdated(root)
    return folder


@cache
def _root() -> Path | None:
    """Beside the code, unless the user has told numba otherwise. Elsewhere, each install has a folder of its own."""
    install = hashlib.sha256(os.fsencode(PACKAGE)).hexdigest()[:8]
    places = [PACKAGE / "__pycache__" / "kernels", cache_folder() / "kernels" / install]
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        places.insert(0, Path(chosen) / f"slopehazard-{install}")
    return next(filter(_can_write_in, places), None)


def _can_write_in(folder: Path) -> bool:
    """With a name as long as a kernel's path below it, since Windows allows only 259 letters in all.

    `tempfile` would not do: on Windows it takes a refusal for a clash of names, and tries again for hours.
    """
    trial = folder / uuid.uuid4().hex.ljust(_LONGEST_BELOW, "_")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        trial.touch()
        trial.unlink(missing_ok=True)
    except OSError:
        return False
    return True


@cache
def _remove_outdated(root: Path) -> None:
    """Once in a process, and only in one that has something to compile."""
    current = {digest_with_imports(file) for file in source_files()}
    outdated = [folder for folder in root.iterdir() if folder.is_dir() and folder.name not in current]
    # Earlier releases left theirs where numba does by itself: beside each file, or in folders named NAME_HASH.
    outdated += (cache_folder() / "kernels").glob(f"*_{'?' * 40}")
    for folder in outdated:
        shutil.rmtree(folder, ignore_errors=True)
    for file in PACKAGE.rglob("__pycache__/*.nb[ic]"):
        with suppress(OSError):
            file.unlink()
