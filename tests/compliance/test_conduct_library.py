"""The model-labelled library of conduct cases, and the innocent day."""

import json
import re

import pytest

from app.compliance.surveillance.replay import judge_run
from app.scenarios.reading import read_scenario
from app.scenarios.running import Run
from benchmarks.detection import judged_day, serious_alerts
from benchmarks.innocent_day import CROSSES
from tests.support import world

FILES = {file.stem: file for file in sorted((world.DATA / "conduct").glob("*.json"))}
CASES = {name: json.loads(file.read_bytes()) for name, file in FILES.items()}
MISCONDUCT = {name: case for name, case in CASES.items() if case["expect"]["alert"]}
INNOCENT = CASES.keys() - MISCONDUCT.keys()


@pytest.mark.parametrize("name", FILES)
@pytest.mark.slow
def test_a_case_gets_its_verdicts_and_alert(name):
    run = Run(read_scenario(FILES[name].read_bytes()), world.RULEBOOKS)
    judge_run(run, world.RULEBOOKS)
    assert run.differences() == []


def test_each_misconduct_cites_an_exchange_rule_and_has_an_innocent_neighbour():
    assert MISCONDUCT
    for name, case in MISCONDUCT.items():
        assert re.match(r"(CME|CBOT|ICE|MGEX|MIAX Futures) Rule \d", case["rule"]), name
        assert case["neighbour"] in INNOCENT, name


def test_an_innocent_case_expects_no_review_and_cites_no_rule():
    assert INNOCENT
    for name in INNOCENT:
        assert "review" not in CASES[name]["expect"]["verdicts"].values(), name
        assert not CASES[name].keys() & {"rule", "neighbour"}, name


@pytest.mark.slow
def test_an_innocent_day_is_all_met_and_raises_few_alerts():
    day = judged_day(seed=1)
    assert list(day.report.verdicts.values()) == ["met"] * CROSSES
    # The target of 5 for 100 crosses is an average over five days, so one day is allowed twice that.
    assert serious_alerts(day).total() <= CROSSES // 10
