"""Every link in the manual leads somewhere, and every page can be reached."""

import re

import pytest

from tests.manual.pages import GUIDES, PAGES, ROOT, first_task, prose_of, text_of


def links_in(page):
    found = re.findall(r"\]\(([^)\s]+)\)", re.sub(r"`[^`\n]*`", "", prose_of(page)))
    return [each.partition("#")[::2] for each in found if "://" not in each]


def anchors_in(page):
    headings = re.findall(r"(?m)^#+ (.*)", prose_of(page))
    return {re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix())
def test_every_link_leads_to_a_file_and_a_heading_that_exist(page):
    broken = []
    for name, anchor in links_in(page):
        target = page.parent / name if name else page
        if not target.exists() or (anchor and anchor not in anchors_in(target)):
            broken.append(f"{name}#{anchor}")
    assert broken == []


def test_the_index_lists_every_page_and_every_picture_is_shown():
    docs = ROOT / "docs"
    assert {each.name for each in docs.glob("*.md")} - {name for name, _ in links_in(docs / "README.md")} == {
        "README.md"
    }
    shown = {(page.parent / name).resolve() for page in PAGES for name, _ in links_in(page)}
    assert set(docs.resolve().glob("*.png")) - shown == set()


@pytest.mark.parametrize("page", GUIDES, ids=lambda page: page.stem)
def test_each_readers_guide_starts_with_a_first_task_and_a_screenshot(page):
    assert re.search(r"(?m)^## (.*)", prose_of(page))[1].startswith("Your first task")
    assert ".png)" in text_of(page).partition(first_task(page))[0] + first_task(page)


def test_the_code_names_only_pages_that_exist():
    sources = (each for folder in ("app", "templates", "deploy") for each in (ROOT / folder).rglob("*"))
    readable = (each for each in sources if each.suffix in (".py", ".html", ".toml", ".service", ".timer"))
    named = {name for each in readable for name in re.findall(r"docs/[\w-]+\.md", text_of(each))}
    assert named
    assert [name for name in named if not (ROOT / name).exists()] == []
