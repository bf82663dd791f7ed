import json
from decimal import Decimal

import pytest

from app.core.refusals import Refused
from app.scenarios.reading import read_scenario
from app.scenarios.running import Run
from tests.support.world import DATA, RULEBOOKS

FILES = sorted((DATA / "scenarios").glob("*.json"))
each_file = pytest.mark.parametrize("path", FILES, ids=lambda path: path.stem)
_TURNED = {"buy": "sell", "sell": "buy", "buyer": "seller", "seller": "buyer", "bids": "offers", "offers": "bids"}


def run(scenario):
    return Run(read_scenario(json.dumps(scenario).encode()), RULEBOOKS)


def mirrored(value, name=""):
    """Every buy becomes a sell, and every price is reflected about 500."""
    if isinstance(value, dict):
        return {_TURNED.get(key, key): mirrored(each, key) for key, each in value.items()}
    if isinstance(value, list):
        return [mirrored(each) for each in value]
    if name == "price":
        return str(1000 - Decimal(value))
    if name == "order" and ":" in value:
        ticket, side = value.split(":")
        return f"{ticket}:{_TURNED[side]}"
    return _TURNED[value] if name in ("side", "initiator") else value


@each_file
def test_a_worked_case_gives_its_answer(path):
    assert run(json.loads(path.read_text())).differences() == []


@each_file
def test_a_worked_case_holds_with_buying_and_selling_exchanged(path):
    assert run(mirrored(json.loads(path.read_text()))).differences() == []


@pytest.fixture
def scenario():
    return json.loads((DATA / "scenarios" / "a-cross.json").read_text())


def test_each_kind_of_difference_is_reported(scenario):
    scenario["steps"][5].pop("expect")
    scenario["expect"]["trades"][0]["quantity"] = 31
    scenario["expect"]["notices"] = []
    scenario["expect"]["books"]["X"]["bids"] = [{"price": "1", "quantity": 1}]
    found = [line.split(":")[0] for line in run(scenario).differences()]
    assert found == ["step 6 (steps[5]), submit_cross", "trade 1", "notice 1", "book X"]


def test_prices_are_compared_by_value(scenario):
    scenario["expect"]["trades"][0]["price"] = "6.00"
    assert run(scenario).differences() == []


@pytest.mark.parametrize(
    ("part", "index", "change", "words"),
    [
        ("steps", 4, {"price": "abc"}, "step 5 .* price must be a decimal"),
        ("steps", 4, {"price": 6}, "step 5 .* price must be text"),
        ("steps", 4, {"quantty": 6}, "quantty is not a known field"),
        ("steps", 4, {"id": "a:b"}, "id must be a name"),
        ("steps", 5, {"t": 0.5}, "step 6 .* earlier"),
        ("steps", 6, {"t": 99}, "later than until"),
        ("steps", 3, {"do": "shout"}, "step 4 .* “shout” is unknown"),
        ("steps", 0, {"given_at": "2026-03-02T15:00:00"}, "given_at must be an ISO 8601 time with an offset"),
        ("instruments", 0, {"group": "tulips"}, "instrument 1 .* group “tulips” is unknown"),
        ("instruments", 0, {"tick": "0"}, "tick must be above zero"),
        ("instruments", 0, {"kind": "option"}, "strike is required"),
        ("instruments", 0, {"kind": "spread", "legs": [{"symbol": "A", "ratio": 1}]}, "at least two"),
        ("accounts", 1, {"kind": "friend"}, "account 2 .* kind"),
    ],
)
def test_a_malformed_scenario_is_refused_by_place_and_field(scenario, part, index, change, words):
    scenario[part][index] |= change
    with pytest.raises(Refused, match=words):
        run(scenario)
