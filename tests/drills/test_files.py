"""A firm's own drills."""

from pathlib import Path

import pytest

from app.core.refusals import Refused
from app.demo.drills import files
from tests.support import world

SOUND = (Path(files.__file__).with_name("library") / "01-first-cross.toml").read_text(encoding="utf-8")


def test_a_folder_adds_drills_and_replaces_one_of_the_same_name(tmp_path):
    for name in ("01-first-cross", "ours"):
        (tmp_path / f"{name}.toml").write_text(SOUND.replace("Your first", "Our own"), encoding="utf-8-sig")
    drills = files.load_drills(world.RULEBOOKS, tmp_path)
    assert [name for name, drill in drills.items() if drill.title == "Our own cross"] == ["01-first-cross", "ours"]


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("[answer]", "[answer", "not a readable TOML"),
        ("summary =", "sumary =", "sumary is not a known field"),
        ("[50, 200]", "[200, 50]", "least first"),
        ('"miax-2024"', '"nyse"', "“nyse” is unknown"),
        ('tick = "0.25"', 'tick = "0"', "above zero"),
        ('price = "610"', 'price = "610.1"', "multiple of the tick"),
        ('price = "610"', 'price = "1"\nstrike = "600"\nright = "put"', "room to vary"),
        ('price = "610"', 'price = "610"\nstrike = "600"', "right is required"),
        ("$began", "$begun", r"\$begun"),
        ("$began", "$ 5", "lone"),
        ('"r_cross"', '"g_cross"', "names g_cross"),
        ('speaker = "Mia"', 'speaker = "Mia"\nconsent = "none"', "cannot cross"),
        ('protocols = ["r_cross"]', 'decline = "same_owner"', "not true"),
        ('"FARM"', '"MILL"', "different accounts"),
    ],
)
def test_a_faulty_file_is_refused_with_its_name_and_the_cause(tmp_path, old, new, cause):
    (tmp_path / "ours.toml").write_text(SOUND.replace(old, new), encoding="utf-8")
    with pytest.raises(Refused, match=rf"ours\.toml: .*{cause}"):
        files.load_drills(world.RULEBOOKS, tmp_path)
