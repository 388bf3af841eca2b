"""The units of rain and of time: as a key gives them, and as a file states them.

A unit that is stated and not known is refused. Only where nothing is stated do mm and hours stand in.
"""

from __future__ import annotations

import re
import unicodedata
from pathlib import Path
from typing import NamedTuple

from slopehazard._base.errors import InputError, listing
from slopehazard.ground.units import LENGTH, size_in, unit_named

_HOURS = {
    r"s|secs?|seconds?": size_in("s", "h"),
    r"mins?|minut\w*": size_in("min", "h"),
    r"h|hrs?|hours?|std": 1.0,
    r"d|days?|doy|tage?|d.as?|jours?": size_in("day", "h"),
}
_BRACKETED = re.compile(r"\[([^\]]*)\]|\(((?:[^()]|\([^()]*\))*)\)")
_NUMBER = r"\d*[.,]?\d+(?:/\d+)?"
_FORM_OF_A_TIME = r"(?i)\byyyy[-/.]?mm\w*|\bdd[-/.]mm\w*|\bmm[-/.]dd\b|\bhh:?mm\w*"  # whose mm is no length
_RUNNING = r"cum|running"
_DEPTH_WORDS = r"mm|millimet\w+|cm|inch(?:es)?"
# Words that say how a value was got, and are no unit.
_REMARKS = r"\b(total|sum|a?c?cum\w*|running|per step|incremental|depth|rain\w*|precip\w*|observed|measured)\b"
_SCALED = (
    r"\b(tenths?|hundredths?|\d+ths?|tips?|counts?|pulses?)\b"
    r"|(?:mm|in) ?[x*×/]? ?10+\b(?! ?(?:min|m\b))|(?<![.,])\b0\d+ ?mm"
)
UNIT_KEYS = (
    'rain_unit: a depth in each step, such as "mm", "in", "m" or "0.1 mm"; a rate, such as "mm/h" or "l/(s ha)"; '
    'or "mm total" for a running total'
)


class RainUnit(NamedTuple):
    millimetres: float | None  # None if it is not stated
    per_hours: float | None = None  # None for a depth
    is_total: bool | None = None  # None if it is not stated

    def in_words(self) -> str:
        size = self.millimetres or 1.0
        depth = {1.0: "mm", 10.0: "cm", 25.4: "inches", 1000.0: "metres"}.get(round(size, 9), f"units of {size:g} mm")
        rate = (
            "" if self.per_hours is None else " an hour" if self.per_hours == 1 else f" in {self.per_hours:.3g} hours"
        )
        return f"{depth}{rate}, as a running total" if self.is_total else f"{depth}{rate}"


def plain(text: str) -> str:
    """In lower case, with every spelling of a rate as mm/h."""
    text = re.sub(r"(?<=[a-z]{2})(In|IN|Inch(es)?|C[mM]|M[mM])$", r" \1", text)  # as in PrecipIn
    text = unicodedata.normalize("NFKC", text).casefold().replace("−", "-")
    text = re.sub(
        r"kg ?/ ?\(m\W{0,2}2(?:[ *]([a-z]+))?\)", lambda found: "/".join(filter(None, ("mm", found[1]))), text
    )
    text = re.sub(r"kg[ .]?(?:m\W{0,2}-2|/ ?m\W{0,2}2)|\bl/m2", "mm", re.sub(r"_per_| per (?!step)", "/", text))
    text = re.sub(r"(mm|cm|\bm|\bin)[ .*·]?([a-z]+)(?:\^|\*\*)?-1", r"\1/\2", text)
    text = re.sub(r"(?<![a-z])(mm|in)[_p]?(h|hr)(?![a-z])", r"\1/\2", text)
    text = re.sub(r"(?<![a-z])(mm|in)_(s|min|d|day)(?![a-z])", r"\1/\2", text)
    return " ".join(text.replace("_", " ").split())


def _number(text: str | None) -> float:
    above, _, below = (text or "1").replace(",", ".").partition("/")
    return float(above) / (float(below or 1) or 1)


def hours_of(text: str) -> float | None:
    """Of a unit of time with any number before it, as in h or 10 min. None if the text is anything else."""
    if found := re.fullmatch(rf"({_NUMBER}(?:e[+-]?\d+)?)?[ -]*([^\W\d]+)[.:]?", plain(text)):
        word = "min" if found[2] == "m" else found[2]
        size = next((size for words, size in _HOURS.items() if re.fullmatch(words, word)), None)
        return (size and size * _number(found[1])) or None
    return None


def unit_of(text: str) -> RainUnit | None:
    """Of such as mm, 0.1 mm, in/h, mm/10 min or mm total. None if the text is anything else."""
    text = plain(text)
    is_total = bool(re.search(rf"{_RUNNING}|total", text)) or None
    text = re.sub(r"^in (?=\S)", "", re.sub(_REMARKS, "", text).strip(" ,;"))
    if re.fullmatch(r"l ?/ ?\(?s\W*ha\)?", text):
        return RainUnit(0.36, 1.0)
    found = re.fullmatch(rf"(?:({_NUMBER}) ?)?([a-z]+)\.?(?: ?/ ?(.+))?", text)
    if not (found and (length := unit_named(found[2])) and length.kind == LENGTH and _number(found[1])):
        return None
    per_hours = hours_of(found[3]) if found[3] else None
    if found[3] and (per_hours is None or is_total):
        return None
    return RainUnit(_number(found[1]) * size_in(length.name, "mm"), per_hours, is_total)


def is_unit_alone(text: str) -> bool:
    """As on a line of units, and not a heading that has one."""
    return bool(unit_of(text := text.strip("()[]"))) and not re.search("rain|precip|depth", plain(text))


def given_rain_unit(text: str) -> RainUnit:
    if (unit := unit_of(text)) is None:
        raise InputError(f"rain_unit = '{text}' is not understood. Give {UNIT_KEYS}.")
    return unit._replace(is_total=bool(unit.is_total))


def given_hours(key: str, text: str) -> float:
    if (hours := hours_of(text)) is None:
        raise InputError(f"{key} = '{text}' is not understood. Give s, min, h or days, after any number: 10 min.")
    return hours


def bracketed(text: str) -> list[str]:
    return [square or round_ for square, round_ in _BRACKETED.findall(text)]


def _units_among_words(text: str) -> list[RainUnit]:
    """Of words outside brackets. A number before a unit is part of it only if it is a fraction."""
    lengths = rf"{_DEPTH_WORDS}|(?<=\S )in(?! (?!tot|sum|avg)[a-z\d])|in(?=/)|(?<=\S )m(?=$|/)"
    found = re.findall(rf"(?<![^\W\d])(?:(?:0[.,]\d+|1/\d+) ?)?(?:{lengths})(?![a-z])(?: ?/ ?\d* ?[a-z]+)?", text)
    return [unit for each in found if (unit := unit_of(each) or unit_of(each.partition("/")[0]))]


def stated_rain_unit(heading: str, title: str, path: Path) -> RainUnit:
    """What the heading of the values says, and then what the text above it says."""
    own = _stated(heading, path, is_heading=True)
    words = plain(heading)
    if own.millimetres is None:
        above = _stated(re.sub(_FORM_OF_A_TIME, "", title), path, is_heading=False)
        own = RainUnit(above.millimetres, own.per_hours or above.per_hours)
    return own._replace(is_total=True if re.search(_RUNNING, words) and not own.per_hours else None)


def _stated(text: str, path: Path, is_heading: bool) -> RainUnit:
    words = plain(_BRACKETED.sub(" ; ", text)).strip(" ;")
    inside = bracketed(text)
    loose = _units_among_words(words)
    units = [unit for each in inside if (unit := unit_of(each))] + loose
    if not is_heading:  # where (m) is a height
        units = [unit for unit in units if unit.millimetres != 1000 or not re.search("elev|alti|height", plain(text))]
    unknown = [each for each in inside if not unit_of(each) and re.sub(_REMARKS, "", plain(each)).strip()]
    unknown = [
        each for each in unknown if (is_heading and not units) or re.search(rf"\b({_DEPTH_WORDS})\b", plain(each))
    ]
    rates = re.findall(rf"\b(?:{_DEPTH_WORDS}|in) ?/ ?\d* ?[^\W\d]+", words) if is_heading else []
    unknown += [each for each in rates if not (unit_of(each) or re.search(r"step|interval|period", each))]
    # In a title, 0.2 mm may be the unit of the values, or only the gauge's resolution.
    is_scaled = re.search(_SCALED, plain(text)) or (
        not is_heading and any((each.millimetres or 1) < 1 for each in loose)
    )
    if unknown or (is_scaled and (units or is_heading)):
        stated = unknown[0] if unknown else " ".join(text.split())[:80]
        other = f" If '{text}' is not the rain, name that with rain_column." if is_heading and ";" not in text else ""
        raise InputError(f"{path} gives its rain in '{stated}', which is no known unit.{other} Add {UNIT_KEYS}.")
    return _agreed(units, words, path)


def _agreed(units: list[RainUnit], words: str, path: Path) -> RainUnit:
    rates = {unit.per_hours for unit in units} - {None}
    if len({unit.millimetres for unit in units}) > 1 or len(rates) > 1:
        named = listing(dict.fromkeys(unit.in_words() for unit in units))
        raise InputError(f"{path} names more than one unit of rain: {named}. Give that of its values as {UNIT_KEYS}.")
    is_rate = re.search(r"intensit(?!y.duration)|\brate\b", words) and "depth" not in words
    return RainUnit(units[0].millimetres if units else None, rates.pop() if rates else 1.0 if is_rate else None)


def stated_hours(heading: str, title: str, path: Path) -> float | None:
    """The unit of a column of times or durations: from its heading, or from such as "durations in days" above it."""
    inside = bracketed(heading)
    words = plain(_BRACKETED.sub(" ", heading))
    if found := next(
        filter(None, (hours_of(re.sub(r"^in ", "", plain(each))) or _among(plain(each)) for each in inside)), None
    ):
        return found
    # A lone letter is a unit only where one belongs, as D and T head durations and periods.
    suffix = re.search(r"(?:_|\b[ie]n )([^\W\d_]{1,3})$", heading.strip().casefold())
    if found := (suffix and hours_of(suffix[1])) or _among(words):
        return found
    if stated := inside[0] if inside else suffix[1] if suffix else words if words in ("d", "s", "m") else None:
        raise InputError(
            f"In {path}, the times of '{heading}' are in '{stated}', which is no unit that is known. "
            'Add time_unit = "min", or "s", "h" or "days".'
        )
    in_title = re.search(r"\b(?:times?|durations?) (?:in |\()(\w+)", plain(title))
    return hours_of(in_title[1]) if in_title else None


def _among(words: str) -> float | None:
    named = [
        word for word in re.findall(r"[^\W\d]+", re.sub(r"\w+ ?/ ?\w+", "", words)) if len(word) > 1 or word == "h"
    ]
    return next(filter(None, map(hours_of, named)), None)
