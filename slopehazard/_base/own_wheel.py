"""This install, packed again as a wheel. That needs no clone, no network and no tool for building."""

from __future__ import annotations

import base64
import hashlib
import io
import zipfile
from collections.abc import Iterator
from importlib import metadata
from pathlib import Path

from slopehazard._base.data import shipped
from slopehazard._version import __version__

_PACKAGE = Path(__file__).resolve().parent.parent
_SHIPPED = ("lookup", "pipelines", "sample_dem")
_LEFT_OUT = {"__pycache__", "_shipped", "sampled"}
_FORMAT = "Wheel-Version: 1.0\nGenerator: slopehazard\nRoot-Is-Purelib: true\nTag: py3-none-any\n"
NAME = f"slopehazard-{__version__}-py3-none-any.whl"


def own_wheel() -> bytes:
    facts = f"slopehazard-{__version__}.dist-info"
    installed = metadata.distribution("slopehazard")
    files = dict(_files_in(_PACKAGE, "slopehazard"))
    for name in _SHIPPED:
        files |= _files_in(shipped(name), f"slopehazard/_shipped/{name}")
    files |= {
        f"{facts}/{name}": (installed.read_text(name) or "").encode() for name in ("METADATA", "entry_points.txt")
    }
    files[f"{facts}/WHEEL"] = _FORMAT.encode()
    record = [f"{name},sha256={_digest(content)},{len(content)}\n" for name, content in files.items()]
    files[f"{facts}/RECORD"] = "".join([*record, f"{facts}/RECORD,,\n"]).encode()
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return packed.getvalue()


def _files_in(folder: Path, name: str) -> Iterator[tuple[str, bytes]]:
    for path in sorted(folder.iterdir()):
        if path.name in _LEFT_OUT or path.name.startswith("."):
            continue
        if path.is_dir():
            yield from _files_in(path, f"{name}/{path.name}")
        else:
            yield f"{name}/{path.name}", path.read_bytes()


def _digest(content: bytes) -> str:
    return base64.urlsafe_b64encode(hashlib.sha256(content).digest()).rstrip(b"=").decode()
