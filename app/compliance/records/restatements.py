"""A broker who has been told that a communication cannot be crossed on, and then states it otherwise.

It may have been a slip of the hand, so it is never refused. The ticket is held to both statements.
"""

from collections.abc import Iterator
from typing import NamedTuple

from msgspec.structs import replace

from app.compliance.records.attempts import LOOKBACK_DAYS, Attempt, attempts_in, on_draft, on_ticket
from app.compliance.records.lookups import Lookups
from app.compliance.records.participants import talked_about
from app.core.crossing.consent import Consent
from app.core.crossing.rulebook import Prohibition
from app.core.crossing.ticket import Ticket
from app.core.records.objections import Objection
from app.core.refusals import Refusal
from app.core.times import DAY, HOUR, NEVER
from app.store import history
from app.store.consents import find_consent
from app.store.journal import Ledger

TOLD_FOR = HOUR
OBJECTING = ("no_consent", "communication_prohibited")


class Claim(NamedTuple):
    """What a ticket states, or a draft is about to."""

    user: str
    ticket: str
    symbol: str
    owners: tuple[str, ...]
    started_at: int | None  # None if there was no communication
    agreed_at: int | None
    consents: list[Consent]  # those that it relies on
    at: int
    bans: tuple[Prohibition, ...]
    seq: int = NEVER

    def outruns(self, started_at: int) -> bool:
        """Whether it needs the change: its consents would not have covered a talk that began then."""
        return self.started_at is None or any(each.given_at > started_at for each in self.consents)


def earlier_statements(lookups: Lookups, claim: Claim) -> list[Attempt]:
    """What the broker stated within the hour, was told about, and now contradicts."""
    told = (*_refusals(lookups, claim), *_drafts(lookups, claim), *_stranded(lookups, claim), *_logged(lookups, claim))
    standing = [each for each in told if _contradicts(claim, each) and not _settled(lookups, claim, each)]
    # One statement is often told about several times: on the draft, and again when it is sent.
    latest = {(each.started_at, each.agreed_at): each for each in sorted(standing, key=lambda each: each.at)}
    return list(latest.values())


def note_objection(ledger: Ledger, objection: Objection) -> None:
    if not is_noted(Lookups(ledger.connection), objection, ledger.now):
        ledger.note(objection.user, objection)


def is_noted(lookups: Lookups, objection: Objection, now: int) -> bool:
    """A draft is checked every few seconds, and goes on saying the same."""
    noted = history.objections_to(lookups.connection, objection.user, now - TOLD_FOR // 6, NEVER)
    return any(each == objection for _, _, each in noted)


def _refusals(lookups: Lookups, claim: Claim) -> Iterator[Attempt]:
    codes, parties = (*OBJECTING, "auto_submit_refused"), lookups.customers.ids_of(claim.owners)
    for each in attempts_in(
        lookups, history.refusals_of(lookups.connection, claim.user, codes, claim.at - TOLD_FOR, claim.seq)
    ):
        same_cross = each.symbol == claim.symbol and lookups.customers.ids_of(each.owners) == parties
        if same_cross and each.refusal.code in OBJECTING:
            yield each


def _drafts(lookups: Lookups, claim: Claim) -> Iterator[Attempt]:
    """Nothing was refused, so a change counts only if the ticket gains by it."""
    parties = lookups.customers.ids_of(claim.owners)
    for seq, at, told in history.objections_to(lookups.connection, claim.user, claim.at - TOLD_FOR, claim.seq):
        if (told.symbol == claim.symbol or told.ticket == claim.ticket) and lookups.customers.ids_of(
            told.owners
        ) <= parties:
            # A later start would also hide that a consent was recorded after the talk began.
            hides = any(told.started_at < each.recorded_at <= (claim.started_at or 0) for each in claim.consents)
            if (
                hides
                or claim.outruns(told.started_at)
                or (told.refusal.code != "no_consent" and told.symbol == claim.symbol)
            ):
                yield on_draft(seq, at, told)


def _stranded(lookups: Lookups, claim: Claim) -> Iterator[Attempt]:
    """An open ticket shows that its consent has ended, and its grey buttons leave nothing to refuse."""
    period = (claim.at - LOOKBACK_DAYS * DAY, claim.at)
    for other in history.tickets_between(lookups.connection, *lookups.keys(claim.owners), *period, crossed=False):
        seen_until = min(other.finished_at or NEVER, claim.at)
        if (other.user, other.symbol) != (claim.user, claim.symbol) or other.id == claim.ticket:
            continue
        if other.talk and seen_until >= claim.at - TOLD_FOR and claim.outruns(other.talk.started_at):
            for _, name in other.consents:
                consent = find_consent(lookups.connection, name)
                # A consent that is later found never to have been valid showed as ended only from then.
                if consent and (ends_at := _shown_as_ended_at(consent)) <= seen_until:
                    ended = Refusal("no_consent", f"The consent of {consent.owner} ended while the ticket was open.")
                    yield on_ticket(0, max(ends_at, other.opened_at), other, ended, "")


def _shown_as_ended_at(consent: Consent) -> int:
    if consent.revocation and consent.revocation.never_valid:
        return min(consent.revocation.at, replace(consent, revocation=None).ends_at)
    return consent.ends_at


def _logged(lookups: Lookups, claim: Claim) -> Iterator[Attempt]:
    """The broker's own log has an earlier talk on this cross, which the ticket could not have been opened on."""
    keys, parties = lookups.customers.keys_of(*claim.owners), lookups.customers.ids_of(claim.owners)
    for talk in history.logged_talks(lookups.connection, keys, claim.at - TOLD_FOR, claim.at):
        about = talked_about(lookups, talk)
        about_another = about and about.symbol != claim.symbol and lookups.listed(about.symbol)
        if talk.user != claim.user or talk.recorded_at > claim.at or about_another:
            continue
        named, objection = lookups.customers.ids_of(talk.participants) & parties, None
        late = [
            each
            for each in claim.consents
            if lookups.customers.id_of(each.owner) in named and each.given_at > talk.started_at
        ]
        if late:
            objection = Refusal("no_consent", f"{late[0].owner} consented after logged communication {talk.id} began.")
        elif claim.started_at is None and (about or named == parties):
            objection = Refusal("no_consent", f"The log has pre-execution communication {talk.id}.")
        elif named == parties and any(
            ban.holds_at(at) for ban in claim.bans for at in (talk.started_at, talk.agreed_at) if at
        ):
            objection = Refusal("communication_prohibited", f"Logged communication {talk.id} fell in prohibited hours.")
        if objection:
            stated = (talk.started_at, talk.agreed_at, talk.reference)
            yield Attempt(0, talk.recorded_at, talk.user, "", claim.symbol, claim.owners, *stated, objection, "log")


def _contradicts(claim: Claim, told: Attempt) -> bool:
    if told.started_at is None:
        return False
    if told.refusal.code == "no_consent":
        return claim.started_at is None or claim.started_at > told.started_at
    if told.source == "step":
        # A refused amendment shows that the talk went on into prohibited hours. Other steps show only their own moment.
        return told.action == "amend_ticket" and (claim.started_at or 0) <= told.at
    # A prohibition is escaped by moving either time in either direction.
    return (claim.started_at, claim.agreed_at) != (told.started_at, told.agreed_at)


def _settled(lookups: Lookups, claim: Claim, told: Attempt) -> bool:
    """The same communication has since been accepted as stated, so a later one is simply another talk."""
    if told.refusal.code != "no_consent":
        return False

    def accepted(other: Ticket) -> bool:
        if (other.user, other.symbol) != (claim.user, claim.symbol) or other.id == claim.ticket:
            return False
        since = other.finished_at if other.status == "done" else other.opened_at
        as_stated = other.talk is not None and other.talk.started_at <= (told.started_at or 0)
        return as_stated and told.at <= (since or 0) <= claim.at and (other.status == "done" or told.source != "step")

    period = (told.at - LOOKBACK_DAYS * DAY if told.source == "step" else told.at, claim.at)
    return any(map(accepted, history.tickets_between(lookups.connection, *lookups.keys(claim.owners), *period)))
