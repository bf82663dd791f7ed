"""The manual's pages, as the tests read them."""

import re
from pathlib import Path

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]
GUIDES = [ROOT / "docs" / f"{name}.md" for name in ("broker", "compliance", "supervising", "operating")]


def text_of(document):
    return document.read_text(encoding="utf-8")


def prose_of(document):
    return re.sub(r"(?ms)^ *```.*?^ *```", "", text_of(document))


def first_task(document):
    """From its heading to the next of the same level."""
    return re.search(r"(?ms)^## Your first task.*?(?=^## |\Z)", text_of(document))[0]
