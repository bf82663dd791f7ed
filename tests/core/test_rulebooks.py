import re
from pathlib import Path

import pytest

import app.core
import app.rulebooks
from app.core.refusals import Refused
from app.rulebooks import load_rulebooks
from app.scenarios.reading import read_scenario
from tests.support import world
from tests.support.floor import Floor

SHIPPED = (Path(app.rulebooks.__file__).parent / "miax-2024.toml").read_text()


def test_an_operators_file_overrides_or_adds_a_rulebook(tmp_path):
    (tmp_path / "slower.toml").write_text(SHIPPED.replace("min_seconds = 5", "min_seconds = 8"))
    (tmp_path / "new.toml").write_text(SHIPPED.replace('"miax-2024"', '"elsewhere"'))
    rulebooks = load_rulebooks(tmp_path)
    assert set(rulebooks) == {*world.RULEBOOKS, "elsewhere"}
    assert rulebooks["miax-2024"].version != world.RULEBOOKS["miax-2024"].version
    floor = Floor(rulebooks=rulebooks)
    floor.start()
    floor.wait(7)
    assert floor.do("submit_cross", ticket="T") == "too_early"


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("min_seconds = 5", 'min_seconds = "5"', r"key rows\[0\].min_seconds: must be a whole number"),
        ("min_seconds = 5", "min_seconds = 45", r"key rows\[0\].max_seconds: .*less than min_seconds"),
        ("min_seconds = 5", "min_secs = 5", r"key rows\[0\].min_secs: is not a known field"),
        (
            'group = "hard_red_spring_wheat", kind = "option"',
            'group = "rye", kind = "option"',
            r"key rows\[1\].group: “rye”",
        ),
        ('kind = "option"', 'kind = "future"', r"key rows\[1\]: An earlier row"),
        ("[protocols.r_cross]", "[protocols.g_cross]", r"key rows\[0\].protocol"),
        ('records = "Rule 2.3.1"', "", "key cites.records: is required"),
        ("[cites]", "[cites", "not a readable TOML file: .*line"),
    ],
)
def test_a_faulty_file_is_refused_with_its_name_key_and_cause(tmp_path, old, new, words):
    (tmp_path / "mine.toml").write_text(SHIPPED.replace(old, new))
    with pytest.raises(Refused, match=f"mine.toml: .*{words}"):
        load_rulebooks(tmp_path)


def test_no_rulebook_or_group_is_named_in_the_core():
    names = {*world.RULEBOOKS, *(group for book in world.RULEBOOKS.values() for group in book.groups)} - {
        "all",
        "other",
    }
    source = "".join(path.read_text() for path in Path(app.core.__file__).parent.rglob("*.py"))
    assert set(re.findall(r"[\w-]+", source)) & names == set()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_a_rulebook_or_scenario_loads_however_an_editor_saved_it(tmp_path, encoding):
    (tmp_path / "saved.toml").write_bytes(SHIPPED.replace("\n", "\r\n").encode(encoding))
    assert load_rulebooks(tmp_path)["miax-2024"].version == world.RULEBOOKS["miax-2024"].version
    scenario = min((world.DATA / "scenarios").glob("*.json")).read_text()
    assert read_scenario(scenario.encode(encoding)) == read_scenario(scenario.encode())


def test_a_rulebook_in_a_code_page_is_told_its_encoding(tmp_path):
    (tmp_path / "saved.toml").write_bytes("\n# Café".encode("cp1252"))
    with pytest.raises(Refused, match="Line 2 is not valid UTF-8"):
        load_rulebooks(tmp_path)
