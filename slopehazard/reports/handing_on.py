"""A report goes to other people, so it names files without the analyst's folders."""

from __future__ import annotations

import re
from collections.abc import Iterator
from pathlib import PurePosixPath, PureWindowsPath
from typing import Any


def without_folders(value: Any) -> Any:
    """Nested dicts and lists, with the folder of every absolute path in them taken out wherever it is named."""
    paths = (PureWindowsPath(text) if re.match(r"\w:|\\\\", text) else PurePosixPath(text) for text in _texts(value))
    folders = {parent for path in paths if path.is_absolute() for parent in path.parents[:-1]}
    spellings = {spelling for folder in folders for spelling in (f"{folder}\\", f"{folder.as_posix()}/")}
    if not spellings:
        return value
    return _cut(value, re.compile("|".join(map(re.escape, sorted(spellings, key=len, reverse=True)))))


def _texts(value: Any) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, dict | list):
        for item in [*value, *value.values()] if isinstance(value, dict) else value:
            yield from _texts(item)


def _cut(value: Any, folders: re.Pattern[str]) -> Any:
    if isinstance(value, dict):
        return {_cut(key, folders): _cut(item, folders) for key, item in value.items()}
    if isinstance(value, list):
        return [_cut(item, folders) for item in value]
    return folders.sub("", value) if isinstance(value, str) else value
