"""Reads a cell that lists who took part."""

import re

from app.imports.communications.events import Participant, participant

COMMAS_NOTE = (
    "Participants with commas between them, as in “{}”, were read as separate people. "
    "If that is one name, end it with a semicolon."
)
_SEMICOLONS = re.compile(r"[;|\n]")
_BETWEEN_COMMAS = re.compile(r'(?:"[^"]*"|[^,])+')
_ADDRESSED = re.compile(r"([^<>]*)<([^<>]+)>")
_END_OF_NAME = re.compile(r"(inc|llc|llp|lp|ltd|limited|plc|corp|co|na|sa|ag|nv|bv|gmbh|jr|sr|ii|iii)", re.IGNORECASE)


def split_participants(text: str) -> tuple[list[Participant], bool]:
    """The people, and whether commas had to be taken for separators."""
    if _SEMICOLONS.search(text):
        return [_person(each) for each in _SEMICOLONS.split(text) if each.strip()], False
    names: list[str] = []
    for piece in _BETWEEN_COMMAS.findall(text):
        if names and _END_OF_NAME.fullmatch(piece.replace(".", "").strip()):
            names[-1] += f",{piece}"
        elif piece.strip():
            names.append(piece)
    people = [_person(each) for each in names]
    if len(people) < 2:
        return people, False
    if len(text) <= 200 and "@" not in text:
        # The whole may be one customer's name after all.
        people[0] = participant(*people[0].contacts, text, name=people[0].name)
    return people, True


def _person(text: str) -> Participant:
    text = " ".join(text.split())
    if found := _ADDRESSED.fullmatch(text):
        return participant(found[2].strip(), name=found[1].strip(' "'))
    return participant(text.strip('"'))
