"""Pages and sentences from their templates. All are HTML, so users' text is escaped in each."""

from __future__ import annotations

from functools import cache
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from slopehazard._base.words import counted, figure, in_words
from slopehazard.ground.vocabulary import KEYS
from slopehazard.hazard.classes import ALARM, CLASS_NAMES
from slopehazard.mechanisms.registry import MECHANISMS
from slopehazard.movers.registry import all_words, mapped_in
from slopehazard.reports import wording


def rendered(template: str, **values: Any) -> bytes:
    return _environment().get_template(template).render(**values).encode()


def said(passage: str, subject: dict[str, Any]) -> list[str]:
    """The paragraphs of one macro of `sentences.html`, as plain text."""
    html = getattr(_environment().get_template("sentences.html").module, passage)(subject)
    paragraphs = (Markup(each).striptags() for each in str(html).replace("</li>", "</p>").split("</p>"))
    return [each for each in paragraphs if each]


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("slopehazard.reports"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    filters = (counted, figure, in_words, wording.percent, wording.odds, wording.amount, wording.share, wording.harm)
    environment.filters |= {each.__name__: each for each in filters}
    environment.globals |= {
        "keys": KEYS,
        "mechanisms": MECHANISMS,
        "all_movers": all_words,
        "mapped_movers": mapped_in,
        "raised_strengths": _raised_strengths,
        "worst_layers_first": _worst_layers_first,
    }
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    return environment


def _raised_strengths(summary: dict[str, Any]) -> list[str]:
    """The standing factors that are over 1, in words."""
    pairs = [pair for each in (summary.get("standing") or {}).values() for pair in each.items()]
    if len(set(pairs)) > len(dict(pairs)):
        return ["a factor for each ground"]  # in a run folder of release 0.2
    return [f"{factor:g} for {mechanism} slides" for mechanism, factor in dict(pairs).items() if factor > 1]


def _worst_layers_first(summary: dict[str, Any]) -> list[tuple[str, dict[str, Any]]]:
    """Of assets, by their gravest class, so that a list which is cut short keeps the gravest."""

    def gravest(item: tuple[str, dict[str, Any]]) -> int:
        counts = item[1].get("risk", item[1])["class_count"]
        return max((int(ALARM[CLASS_NAMES.index(name)]) for name, count in counts.items() if count), default=0)

    return sorted((summary.get("assets") or {}).items(), key=gravest, reverse=True)
