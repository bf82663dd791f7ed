"""Every link in the manual leads somewhere, and every page can be reached."""

import re

import pytest

from tests.manual.pages import GUIDES, PAGES, ROOT, first_task, prose_of, text_of


def links_in(document):
    found = re.findall(r"\]\(([^)\s]+)\)", re.sub(r"`[^`\n]*`", "", prose_of(document)))
    return [each.partition("#")[::2] for each in found if "://" not in each]


def anchors_in(document):
    headings = re.findall(r"(?m)^#+ (.*)", prose_of(document))
    return {re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings}


@pytest.mark.parametrize("document", PAGES, ids=lambda document: document.relative_to(ROOT).as_posix())
def test_every_link_leads_to_a_file_and_a_heading_that_exist(document):
    broken = []
    for name, anchor in links_in(document):
        target = document.parent / name if name else document
        if not target.exists() or (anchor and anchor not in anchors_in(target)):
            broken.append(f"{name}#{anchor}")
    assert broken == []


def test_the_index_lists_every_page_and_every_picture_is_shown():
    docs = ROOT / "docs"
    assert {each.name for each in docs.glob("*.md")} - {name for name, _ in links_in(docs / "README.md")} == {
        "README.md"
    }
    shown = {(document.parent / name).resolve() for document in PAGES for name, _ in links_in(document)}
    assert set(docs.resolve().glob("*.png")) - shown == set()


@pytest.mark.parametrize("document", GUIDES, ids=lambda document: document.stem)
def test_each_readers_guide_starts_with_a_first_task_and_a_screenshot(document):
    assert re.search(r"(?m)^## (.*)", prose_of(document))[1].startswith("Your first task")
    assert ".png)" in text_of(document).partition(first_task(document))[0] + first_task(document)


def test_the_code_names_only_pages_that_exist():
    sources = (each for folder in ("app", "templates", "deploy") for each in (ROOT / folder).rglob("*"))
    readable = (each for each in sources if each.suffix in (".py", ".html", ".toml", ".service", ".timer"))
    named = {name for each in readable for name in re.findall(r"docs/[\w-]+\.md", text_of(each))}
    assert named
    assert [name for name in named if not (ROOT / name).exists()] == []
