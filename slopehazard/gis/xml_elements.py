"""XML in which any text stays text."""

from __future__ import annotations

import re
from typing import Any
from xml.etree.ElementTree import Element, SubElement


def xml_text(text: Any) -> str:
    """Without the control characters that XML cannot hold."""
    return re.sub("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]", " ", str(text))


def child(parent: Element, tag: str, text: Any = None, /, **attributes: Any) -> Element:
    element = SubElement(parent, tag, {name: xml_text(value) for name, value in attributes.items()})
    element.text = None if text is None else xml_text(text)
    return element
