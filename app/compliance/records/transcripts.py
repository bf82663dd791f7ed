"""What was said in a communication, and how much of it belongs in one cross's evidence."""

import re
from collections.abc import Collection, Iterable
from functools import cached_property
from typing import NamedTuple

from msgspec.structs import replace
from sqlalchemy import Connection

from app.core.crossing.ticket import Talk
from app.core.records.contacts import Line, Speaker, Transcript
from app.core.reference.directory import Directory, Match
from app.core.times import iso
from app.store.contacts import find_transcript, load_directory

ANOTHER_CUSTOMER = "[another customer]"
_SHORTEST_MASKED = 3


class Said(NamedTuple):
    at: int
    speaker: str
    text: str


class Shown(NamedTuple):
    talk: Talk
    lines: list[Said]
    text: str = ""
    remark: str = ""  # what is missing, and why

    @property
    def as_text(self) -> str:
        lines = [f"{iso(each.at)} {each.speaker}: {each.text}" for each in self.lines]
        return "\n".join(filter(None, (self.text, *lines)))


class Transcripts:
    def __init__(self, connection: Connection, directory: Directory | None = None) -> None:
        self._connection, self._given = connection, directory

    @cached_property
    def directory(self) -> Directory:
        return self._given or load_directory(self._connection)

    def whole(self, talk: Talk) -> Shown:
        transcript = find_transcript(self._connection, talk)
        if transcript is None:
            return Shown(talk, [], remark=_why_no_text(talk))
        return Shown(talk, [self._said(each, each.text) for each in transcript.lines], transcript.text)

    def kept_to(self, talk: Talk, parties: Iterable[str]) -> Shown:
        """With nothing of any customer but these, each given by a name or by an account that is not listed."""
        customers = self.directory.customers
        ours = customers.ids_of(parties)
        transcript = find_transcript(self._connection, talk) or Transcript(*talk.key)
        listed = {name: Speaker((name,), typed=True) for name in talk.participants}
        speakers = {*listed.values(), *(each.speaker for each in transcript.lines)}
        outsiders = [each for each in speakers if _is_outsider(self.directory.match(each), ours)]
        mention = self._mention_of_others(ours, outsiders)

        def is_shown(speaker: Speaker) -> bool:
            # Where other customers took part, somebody who is not matched may be one of them.
            match = self.directory.match(speaker)
            return not outsiders or match.kind in ("user", "house") or match.customer in ours

        def is_for_another(line: Line) -> bool:
            is_a_party = self.directory.match(line.speaker).customer in ours
            return bool(outsiders) and not is_a_party and mention.search(line.text) is not None

        def masked(text: str) -> str:
            return mention.sub(ANOTHER_CUSTOMER, text)

        lines = [each for each in transcript.lines if is_shown(each.speaker) and not is_for_another(each)]
        names = [masked(name) for name, speaker in listed.items() if is_shown(speaker)]
        remark = "" if transcript.lines or transcript.text else _why_no_text(talk)
        if outsiders and transcript.text:
            remark = "Another customer took part, and the text does not say who wrote what, so it is held back."
        elif outsiders:
            remark = f"Another customer took part. Their name and anything they wrote are held back. {remark}".strip()
        return Shown(
            talk=replace(talk, participants=tuple(names), reference=masked(talk.reference), former_participants=()),
            lines=[self._said(each, masked(each.text)) for each in lines],
            text="" if outsiders else masked(transcript.text),
            remark=remark,
        )

    def _said(self, line: Line, text: str) -> Said:
        match, person = self.directory.match(line.speaker), line.speaker.name
        is_one_of_its_people = match.customer and person and person != match.name
        return Said(line.at, f"{person}, {match.name}" if is_one_of_its_people else match.name, text)

    def _mention_of_others(self, ours: Collection[str], outsiders: list[Speaker]) -> re.Pattern[str]:
        """Any other customer's names, accounts and contacts, and the names of its people who took part."""
        directory = self.directory

        def is_another(owner: str) -> bool:
            return _is_outsider(directory.match(Speaker((owner,))), ours)

        words = set(filter(is_another, directory.customers.names()))
        words |= {each.text for each in directory.contacts.values() if each.customer and is_another(each.customer)}
        words |= {text for each in outsiders for text in (*each.contacts, each.name)}
        accounts = {each.id for each in directory.accounts.values() if is_another(each.owner)}
        # An account can be named like an ordinary word, so only its own capitals count.
        return re.compile(rf"(?<!\w)(?:(?i:{_any_of(words)})|{_any_of(accounts)})(?!\w)|(?i:{_any_domain(words)})")


def _is_outsider(match: Match, ours: Collection[str]) -> bool:
    return match.kind == "customer" and match.customer not in ours


def _any_of(words: Collection[str]) -> str:
    """A short number is left alone, since it may as well be a price or a quantity."""
    telling = [each for each in words if len(each) >= _SHORTEST_MASKED and not (each.isdigit() and len(each) < 7)]
    return "|".join(map(re.escape, sorted(telling, key=len, reverse=True))) or "(?!)"


def _any_domain(words: Collection[str]) -> str:
    domains = [re.escape(each) for each in words if each.startswith("@")]
    return rf"[\w.+-]{{1,64}}(?:{'|'.join(domains)})(?!\w)" if domains else "(?!)"


def _why_no_text(talk: Talk) -> str:
    if not talk.has_text:
        return ""
    return "Its text was not kept, since it named no known customer then. Import its file again to add the text."
