"""Words that must agree with a number, or with the label of a field."""

from pathlib import Path

import pytest

from app.compliance.review.changes import ChangedCross, Changes
from app.core.records.imports import ImportRun
from app.web.common.rendering import environment


@pytest.mark.parametrize(("changed", "ending"), [(2, "1 more cross has changed."), (3, "2 more crosses have changed.")])
def test_the_changed_crosses_that_an_alert_does_not_name_are_counted(changed, ending):
    crosses = [ChangedCross(f"x{n}", f"X{n}", "It is new.") for n in range(changed)]
    assert Changes([], crosses).in_words(1) == f"X0: It is new. {ending}"


@pytest.mark.parametrize(
    ("kind", "page"),
    [
        ("communications", "compliance/communications_import.html"),
        ("outside-crosses", "compliance/outside_import.html"),
    ],
)
def test_an_unfinished_import_names_a_box_that_its_page_has(kind, page):
    run = ImportRun("1", "interrupted", kind, "day.csv", "", "olive", 0, update=True)
    note = environment.get_template("common/unfinished_imports.html").render(unfinished=[run], me={"role": "admin"})
    box = note.partition("“")[2].partition("”")[0]
    assert box.startswith("Replace ")
    assert f"'update', '{box} " in Path(environment.get_template(page).filename).read_text(encoding="utf-8")
