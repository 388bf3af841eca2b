"""How far the critical slide reaches behind the crest and in front of the toe."""

from __future__ import annotations

from typing import Any, NamedTuple


class Extent(NamedTuple):
    behind: Any
    in_front: Any
