"""Which styles of an OpenDocument spreadsheet strike their text through."""

import zipfile
from collections.abc import Iterator
from xml.etree.ElementTree import Element

from defusedxml.ElementTree import iterparse

_STYLE = "{urn:oasis:names:tc:opendocument:xmlns:style:1.0}"
_BODY = "{urn:oasis:names:tc:opendocument:xmlns:office:1.0}body"


def struck_styles(archive: zipfile.ZipFile) -> set[str]:
    """The names of those styles, for cells and for text within a cell. A style that does not say follows its parent."""
    stated: dict[str, bool | None] = {}
    parents: dict[str, str] = {}
    for style in _styles(archive):
        if style.get(f"{_STYLE}family") in ("table-cell", "text"):
            name = style.get(f"{_STYLE}name", "")
            stated[name] = _strikes(style)
            parents[name] = style.get(f"{_STYLE}parent-style-name", "")

    def is_struck(name: str) -> bool:
        for _ in range(20):  # bounded, since the parents in a damaged file may form a circle
            if name not in stated or stated[name] is not None:
                break
            name = parents[name]
        return bool(stated.get(name))

    return set(filter(is_struck, stated))


def _styles(archive: zipfile.ZipFile) -> Iterator[Element]:
    for part in ("styles.xml", "content.xml"):
        if part not in archive.namelist():
            continue
        with archive.open(part) as source:
            for event, element in iterparse(source, ("start", "end")):
                if element.tag == _BODY or element.tag.endswith("}table"):
                    break  # styles come before the sheets
                if event == "end" and element.tag == f"{_STYLE}style":
                    yield element
                    element.clear()


def _strikes(style: Element) -> bool | None:
    properties = style.find(f"{_STYLE}text-properties")
    if properties is None:
        return None
    lines = [properties.get(f"{_STYLE}text-line-through-{what}") for what in ("style", "type")]
    return "none" not in lines if any(lines) else None
