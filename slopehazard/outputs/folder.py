"""The run folder. New results are made whole inside it, and only then take the place of the old.

A folder is finished when, and only when, it has a summary.json, which lists the files that the
product wrote. Nothing else in the folder is ever removed.
"""

from __future__ import annotations

import json
import os
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path, PurePosixPath
from typing import Any

from filelock import FileLock, Timeout

from slopehazard._errors import InputError, listing
from slopehazard._files import replace_file
from slopehazard._progress import Progress

SUMMARY = "summary.json"
FORMAT_VERSION = 1
_WORK, _LOCK = ".slopehazard-unfinished", ".slopehazard-lock"


def read_summary(folder: Path) -> dict[str, Any]:
    summary = _own_json(folder / SUMMARY)
    if summary is None:
        if (folder / _WORK).exists():
            raise InputError(f"The run in {folder} is not finished. Run the same command again, with --resume.")
        raise InputError(
            f"{folder} is not a run folder: it has no {SUMMARY} of slopehazard's. Give the folder from `run -o`."
        )
    if summary["format_version"] > FORMAT_VERSION:
        raise InputError(
            f"{folder} has run format {summary['format_version']}; this release reads {FORMAT_VERSION}. "
            "Upgrade slopehazard."
        )
    return summary


def _own_json(path: Path) -> dict[str, Any] | None:
    try:
        content = json.loads(path.read_text(encoding="utf-8"))
    except (OSError, ValueError):
        return None
    return content if isinstance(content, dict) and {"slopehazard", "format_version", "files"} <= set(content) else None


def write_json(path: Path, content: Any) -> None:
    replace_file(path, (json.dumps(content, indent=1, allow_nan=False) + "\n").encode())


def _inside(name: Any) -> bool:
    """A summary may have been edited, so its list is not trusted to stay within the folder."""
    path = PurePosixPath(str(name))
    return bool(path.parts) and not path.is_absolute() and ".." not in path.parts and not set(str(name)) & set("\\:")


def add_files(folder: Path, contents: dict[str, bytes]) -> None:
    """Add files to a finished run, or renew those that the product added before."""
    with locked(folder):
        summary = read_summary(folder)
        _refuse_in_the_way(folder, contents, summary["files"])
        write_json(folder / SUMMARY, summary | {"files": sorted({*summary["files"], *contents})})
        for name, content in contents.items():
            replace_file(folder / name, content)


def _refuse_in_the_way(folder: Path, names: Iterable[str], own: Iterable[str]) -> None:
    wanted = set(names).difference(own)
    parents = {str(parent) for name in wanted for parent in PurePosixPath(name).parents}
    blocking = [name for name in wanted if os.path.lexists(folder / name)] + [
        name for name in parents if (folder / name).is_file()
    ]
    if blocking:
        raise InputError(
            f"{folder} holds {listing(sorted(blocking))}, which slopehazard did not write and will not replace. "
            "Move them, or choose another folder."
        )


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    lock = FileLock(folder / _LOCK)
    try:
        lock.acquire(timeout=0)
    except Timeout:
        raise InputError(f"Another run is writing to {folder}. Wait for it, or choose another folder.") from None
    try:
        yield
    finally:
        with suppress(OSError):  # Windows removes it on release
            (folder / _LOCK).unlink()
        lock.release()


class RunFolder:
    def __init__(self, folder: Path, overwrite: bool, resume: bool) -> None:
        self.folder, self.overwrite, self.resume = folder, overwrite, resume
        self.work = folder / _WORK
        self.staging, self.scratch = self.work / "new", self.work / "blocks"

    def check_usable(self) -> None:
        """What can be refused before the input is even read."""
        if os.path.lexists(self.folder) and not self.folder.is_dir():
            raise InputError(f"The output {self.folder} is a file, and a folder is needed. Choose another with -o.")
        if _own_json(self.folder / SUMMARY) and not (self.overwrite or self.resume):
            raise self._already_finished()

    def _already_finished(self) -> InputError:
        return InputError(
            f"{self.folder} already holds a finished run. Add --overwrite to replace it, or choose another folder."
        )

    def begin(self, fingerprint: str, names: Iterable[str], progress: Progress) -> bool:
        """Keep the blocks of an unfinished run of the same input, or start afresh. False if nothing is left to do."""
        recovered = (self.work / "ready").exists()
        if recovered:
            self._swap()
        finished, state = _own_json(self.folder / SUMMARY), self._state()
        if finished and finished.get("fingerprint") == fingerprint and (recovered or (self.resume and state is None)):
            progress.note("This run is finished already.")
            return False
        if self.resume and (state or finished) not in (None, fingerprint) and not self.overwrite:
            raise InputError(
                f"Cannot resume in {self.folder}: the input files, the pipeline or the block size have changed since "
                "that run. Restore them, or start afresh with --overwrite."
            )
        if finished and not self.overwrite and state != fingerprint:
            raise self._already_finished()
        _refuse_in_the_way(self.folder, [*names, SUMMARY], [*finished["files"], SUMMARY] if finished else [])
        shutil.rmtree(self.staging if state == fingerprint else self.work, ignore_errors=True)
        self.staging.mkdir(parents=True)
        replace_file(self.work / "fingerprint", fingerprint.encode())
        return True

    def _state(self) -> str | None:
        """The fingerprint of the unfinished run, if there is one."""
        path = self.work / "fingerprint"
        return path.read_text(errors="replace") if path.exists() else None

    def discard_if_empty(self) -> None:
        """Leave no trace of a run that finished no block."""
        if not any(self.scratch.rglob("*.npz")):
            shutil.rmtree(self.work, ignore_errors=True)

    def commit(self) -> None:
        for path in filter(Path.is_file, self.staging.rglob("*")):
            with path.open("r+b") as file:
                os.fsync(file.fileno())
        replace_file(self.work / "ready", b"")
        self._swap()

    def _swap(self) -> None:
        """Only renames, each of which can be repeated: after a kill, the next run finishes them."""
        old = self.work / "old"
        if (self.staging / SUMMARY).exists():
            if not (self.work / "cleared").exists():
                self._move_old_aside(old)
                (self.work / "cleared").touch()
            for path in sorted(filter(Path.is_file, self.staging.rglob("*")), key=lambda path: path.name == SUMMARY):
                _move(path, self.folder / path.relative_to(self.staging))
        (self.work / "fingerprint").unlink(missing_ok=True)
        (self.work / "ready").unlink()
        shutil.rmtree(self.work, ignore_errors=True)

    def _move_old_aside(self, old: Path) -> None:
        if _own_json(self.folder / SUMMARY):
            _move(self.folder / SUMMARY, old / SUMMARY)
        names = list(filter(_inside, (_own_json(old / SUMMARY) or {}).get("files", [])))
        for name in names:
            path = self.folder / name
            if path.is_file() and path.parent.resolve().is_relative_to(self.folder.resolve()):
                _move(path, old / name)
        for parent in sorted({parent for name in names for parent in PurePosixPath(name).parents[:-1]}, reverse=True):
            with suppress(OSError):  # it still holds files of the user's
                (self.folder / parent).rmdir()


def _move(source: Path, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    source.replace(target)
