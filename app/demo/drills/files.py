"""Reads the drills that ship here, and a firm's own."""

import re
import tomllib
from collections.abc import Mapping
from pathlib import Path

from app.core.crossing.foresight import sort_protocols
from app.core.crossing.rulebook import Rulebook
from app.core.market.bounds import tradable_ticks
from app.core.market.prices import to_decimal
from app.core.parsing import parse
from app.core.reference.definitions import make_instrument
from app.core.reference.names import name_key
from app.core.refusals import Refused, invalid
from app.demo.drills.attempt import PRICE_VARIES_BY, Attempt
from app.demo.drills.drill import PARTIES, Drill
from app.demo.drills.script import LADDER_TICKS, filled_in
from app.text.encodings import read_unicode

_LIBRARY = Path(__file__).with_name("library")


def load_drills(rulebooks: Mapping[str, Rulebook], folder: Path | None = None) -> dict[str, Drill]:
    """By the file's name. A file in `folder` adds a drill, or replaces the shipped one of that name."""
    paths = sorted(_LIBRARY.glob("*.toml"))
    if folder is not None:
        if not folder.is_dir():
            raise invalid("drills", f"The drill folder {folder} does not exist.")
        own = sorted(each for each in folder.iterdir() if each.suffix.lower() == ".toml")
        if not own:
            raise invalid("drills", f"The drill folder {folder} has no .toml file.")
        paths += own
    return {path.stem: _load(path, rulebooks) for path in paths}


def _load(path: Path, rulebooks: Mapping[str, Rulebook]) -> Drill:
    try:
        drill = parse(tomllib.loads(re.sub(r"\r\n?", "\n", read_unicode(path.read_bytes()))), Drill)
        _check_market(drill, rulebooks)
        _check_script(drill)
        _check_answer(drill)
    except (OSError, tomllib.TOMLDecodeError) as error:
        raise invalid("drills", f"{path}: this is not a readable TOML file: {error}") from None
    except Refused as refused:
        raise invalid("drills", f"{path}: {refused.refusal.reason}") from None
    return drill


def _trial(drill: Drill) -> Attempt:
    return Attempt.begin(number=1, user="", name="", drill=drill, now=0, seed=0)


def _check_market(drill: Drill, rulebooks: Mapping[str, Rulebook]) -> None:
    if drill.quantity[0] > drill.quantity[1]:
        raise invalid("", "quantity must give the least first.")
    listing = _trial(drill).listing
    contract = make_instrument(listing, rulebooks, [listing.hours], {}, 0)
    lowest = min([-max(LADDER_TICKS), *(cue.order.ticks for cue in drill.script if cue.order)]) - PRICE_VARIES_BY
    if tradable_ticks(drill.contract.price, contract) + lowest <= 0 and contract.right:
        raise invalid("", f"contract.price must be above {to_decimal(-lowest, contract.tick)}, to leave room to vary.")
    permitted, barred = sort_protocols(rulebooks[contract.rulebook], contract)
    if wrong := next((each for each in drill.answer.protocols if each in barred), None):
        raise invalid("", f"answer.protocols names {wrong}. {barred[wrong].reason}")
    if not permitted and not drill.answer.decline:
        raise invalid("", "No protocol is permitted in this contract, so the answer must be to decline.")


def _check_script(drill: Drill) -> None:
    for number, cue in enumerate(drill.script, 1):
        if not (cue.says or cue.order):
            raise invalid("", f"Entry {number} of script needs says or order.")
        try:
            filled_in(cue.says, _trial(drill), "UTC")
        except KeyError as unknown:
            raise invalid("", f"Entry {number} of script uses ${unknown.args[0]}, which is not known.") from None
        except ValueError:
            raise invalid("", f"Entry {number} of script has a lone $. Write $$ for a dollar sign.") from None
    if not any(cue.says and cue.on == "start" for cue in drill.script):
        raise invalid("", "script must say something at the start.")


def _check_answer(drill: Drill) -> None:
    answer, customers = drill.answer, (drill.buyer, drill.seller)
    if drill.buyer.account == drill.seller.account:
        raise invalid("", "buyer and seller need different accounts.")
    if answer.decline and (answer.protocols or answer.initiator or answer.order or answer.nothing_left_working):
        raise invalid("", "An answer that declines can have no other key.")
    obstacles = {
        "no_consent": any(each.consent == "none" for each in customers),
        "late_consent": any(each.consent == "late" for each in customers),
        "same_owner": len({name_key(_trial(drill).owner(party)) for party in PARTIES}) == 1,
    }
    for reason, is_present in obstacles.items():
        if is_present and not answer.decline:
            raise invalid("", f'These customers cannot cross, so the answer must be decline = "{reason}".')
        if answer.decline == reason and not is_present:
            raise invalid("", f"answer.decline is {reason}, which is not true of these customers.")
