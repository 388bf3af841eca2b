"""Single files that the user names: checked before the work, and written after it."""

from __future__ import annotations

import io
from os import PathLike
from pathlib import Path
from typing import Any

from slopehazard._base.errors import InputError
from slopehazard._base.files import explained_write_errors, replace_file
from slopehazard.inputs.memory.copies import passing_folder

_FIGURE_SUFFIXES = (".png", ".pdf", ".svg")


def check_output_path(path: str | PathLike[str], suffixes: tuple[str, ...]) -> Path:
    """Refuse a bad name before the work, not after it."""
    target = Path(path).expanduser()
    if target.suffix.lower() not in suffixes or target.is_dir():
        raise InputError(f"Cannot write '{target}': give a file name that ends in {' or '.join(suffixes)}.")
    if not target.parent.is_dir():
        raise InputError(f"Cannot write '{target}': there is no folder '{target.parent}'. Make it first.")
    return target


def check_figure_path(path: str | PathLike[str] | None) -> None:
    if path is not None:
        check_output_path(path, _FIGURE_SUFFIXES)


def save_figure(figure: Any, path: str | PathLike[str]) -> None:
    target = check_output_path(path, _FIGURE_SUFFIXES)
    content = io.BytesIO()
    figure.savefig(content, format=target.suffix[1:].lower(), dpi=130)
    with explained_write_errors(target):
        replace_file(target, content.getvalue())


def output_folder(output: str | PathLike[str] | None) -> Path:
    return passing_folder() if output is None else Path(output).expanduser().absolute()
