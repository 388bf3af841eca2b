"""Long columns, written so that a page with 100,000 places stays small and opens at once."""

from __future__ import annotations

import base64
import bisect
import json
import zlib
from collections.abc import Callable
from typing import Any

import numpy as np

from slopehazard._base.arrays import Array


def packed(content: bytes) -> str:
    return base64.b64encode(zlib.compress(content)).decode()


class Pack:
    """Arrays, one after another. Adding one returns what the page's script finds it by."""

    def __init__(self) -> None:
        self._content = bytearray()

    def add(self, values: Array, dtype: str) -> dict[str, Any]:
        self._content += bytes(-len(self._content) % 4)  # a typed array must start at a multiple of its size
        start = len(self._content)
        self._content += values.astype(np.dtype(dtype).newbyteorder("<")).tobytes()
        return {"packed": dtype, "start": start, "length": values.size}

    def add_texts(self, texts: list[str]) -> dict[str, Any]:
        content = json.dumps(texts, separators=(",", ":")).encode()
        return self.add(np.frombuffer(content, np.uint8), "uint8") | {"packed": "json"}

    def add_numbers(self, values: Array, written: Callable[[float], str]) -> dict[str, Any]:
        """As they are written, so that the script rounds nothing. The phrases are in order, after "" for unknown."""
        distinct = np.unique(values[~np.isnan(values)]).tolist()
        starts = []
        phrases = [""]
        start = 0
        while start < len(distinct):
            starts.append(distinct[start])
            phrases.append(written(distinct[start]))
            start = bisect.bisect_left(distinct, True, start, key=lambda value: written(value) != phrases[-1])
        numbers = np.where(np.isnan(values), 0, np.searchsorted(starts, values, side="right"))
        return self._add_phrases(phrases, numbers)

    def add_words(self, values: Array) -> dict[str, Any]:
        phrases = {"": 0}
        numbers = [phrases.setdefault(value or "", len(phrases)) for value in values.tolist()]
        return self._add_phrases(list(phrases), np.array(numbers))

    def text(self) -> str:
        return packed(bytes(self._content))

    def _add_phrases(self, phrases: list[str], numbers: Array) -> dict[str, Any]:
        return {"phrases": phrases, "numbers": self.add(numbers, np.min_scalar_type(len(phrases)).name)}
