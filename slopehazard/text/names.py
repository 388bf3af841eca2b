"""Names and codes, without what people do not mean by them."""

from __future__ import annotations

import re
import unicodedata
from typing import Any

_WHOLE_WITH_POINT = re.compile(r"(-?\d+)\.0*")


def folded(name: Any) -> str:
    """A name or code without what people do not mean by it: case, stray spaces, and the .0 of a whole number."""
    return plain_name(name).casefold()


def is_code(name: Any) -> bool:
    """In a short code, unlike a word, the case may matter: on a geological map, E and e are two units."""
    text = plain_name(name)
    return len(text) <= 2 or (len(text) <= 6 and " " not in text and any(map(str.isdigit, text)))


def distinct(name: Any) -> str:
    """What two names of one list share if they mean the same."""
    return plain_name(name) if is_code(name) else folded(name)


def plain_name(name: Any) -> str:
    text = " ".join(unicodedata.normalize("NFC", str(name)).split())
    return whole[1] if (whole := _WHOLE_WITH_POINT.fullmatch(text)) else text
