"""The requirements of an imported cross. The tests are those of our own crosses; only the evidence is thinner."""

from collections.abc import Iterator, Mapping
from typing import Literal

from msgspec import Struct

from app.compliance.records.lookups import Lookups
from app.compliance.verdicts import judging
from app.compliance.verdicts.consent_cover import backdating, described, faults_of
from app.compliance.verdicts.judging import Requirement
from app.compliance.verdicts.outside_case import OutsideCase
from app.core.crossing.consent import Consent
from app.core.crossing.eligibility import PARTY_FIELDS
from app.core.crossing.protocols import PROTOCOLS
from app.core.crossing.rulebook import Rulebook, Terms
from app.core.crossing.ticket import Talk
from app.core.fields import SIDES, ProtocolName, Side
from app.core.records.outside import Event, OutsideCross
from app.core.times import iso

Verdict = Literal["met", "review", "unknown"]


class Judged(Struct):
    cross: OutsideCross
    symbol: str
    buyer: str
    seller: str
    protocol: ProtocolName | None
    terms: Terms | None
    rfq: Event | None
    first_step_at: int | None
    waited: int | None
    began_at: int | None
    talks: list[Talk]
    consents: list[Consent]
    requirements: list[Requirement]

    @property
    def events(self) -> list[Event]:
        return sorted([*self.cross.events, *filter(None, [self.rfq])], key=lambda each: (each.at, each.line))

    @property
    def findings(self) -> list[Requirement]:
        """What is not met, and then what cannot be judged."""
        return [each for met in (False, None) for each in self.requirements if each.met is met]

    @property
    def verdict(self) -> Verdict:
        return "met" if not self.findings else "review" if self.findings[0].met is False else "unknown"


def judge(lookups: Lookups, rulebooks: Mapping[str, Rulebook], cross: OutsideCross) -> Judged:
    case = OutsideCase(lookups, rulebooks, cross)
    consents = [_consent(case, side) for side in SIDES]
    judged = [_owners(case), _protocol(case), _communication(case), *(each for each, _ in consents), *_times(case)]
    return Judged(
        *(cross, case.symbol, case.party("buy"), case.party("sell"), case.protocol, case.terms, case.rfq),
        *(case.first_step_at, case.waited, case.began_at, case.logged),
        list(dict.fromkeys(each for _, each in consents if each)),
        judged,
    )


def _unlisted(case: OutsideCase, side: Side) -> str:
    name = case.named[side]
    return f"Account {name} is not listed." if name else f"The file gives no account for the {PARTY_FIELDS[side]}."


def _owners(case: OutsideCase) -> Requirement:
    cite, cross = case.rulebook.cites.same_owner if case.rulebook else "", case.cross
    if len(case.owners) == 2 or (cross.buyer and cross.buyer == cross.seller):
        return judging.judge_owners(case.lookups, cite, case.party("buy"), case.party("sell"), case.seq)
    unlisted = " ".join(_unlisted(case, side) for side in SIDES if not case.accounts[side])
    return Requirement("Different owners", cite, None, unlisted)


def _protocol(case: OutsideCase) -> Requirement:
    name = "Protocol permitted"
    if case.terms:
        return judging.judge_protocol(case.terms, case.terms.row.protocol)
    if case.refusal:
        either = "No A-Cross is permitted either." if case.cross.suspect else "No C-Cross is permitted either."
        return Requirement(
            name, case.refusal.rule, False, f"{case.refusal.reason} {'' if case.cross.protocol else either}".strip()
        )
    lacks = f"Its rulebook, {case.instrument.rulebook}, is not loaded." if case.instrument else ""
    return Requirement(
        name, "", None, lacks or f"Instrument {case.cross.instrument} is not listed, so its rules are unknown."
    )


def _communication(case: OutsideCase) -> Requirement:
    name, cite = "Communication recorded", case.rulebook.cites.records if case.rulebook else ""
    told = [
        f"{each.user} logged {each.id}, begun {iso(each.started_at)}. Reference: {each.reference}."
        for each in case.logged
    ]
    if (stated := case.cross.talk_started_at) is not None:
        told.append(f"The list states that it began {iso(stated)}.")
    if case.began_at is None:
        return Requirement(name, cite, False, "No communication with its parties is logged in the 24 hours before it.")
    if max(case.began_at, case.began_at if stated is None else stated) > case.cross.crossed_at:
        return Requirement(name, cite, False, " ".join([*told, "That is after the cross."]))
    customers = {side: each.owner for side, each in case.accounts.items() if each and each.kind == "customer"}
    unheard = [owner for side, owner in customers.items() if side not in case.talks and stated is None]
    return Requirement(name, cite, not unheard, " ".join(told + [f"None is logged with {each}." for each in unheard]))


def _consent(case: OutsideCase, side: Side) -> tuple[Requirement, Consent | None]:
    """The consent is the one that covers it, or else the one that comes nearest."""
    name, cite = f"Prior consent of the {PARTY_FIELDS[side]}", case.rulebook.cites.consent if case.rulebook else ""
    account, cross = case.accounts[side], case.cross
    if account is None:
        return Requirement(name, cite, None, _unlisted(case, side)), None
    if account.kind == "house":
        return Requirement(name, cite, True, "A house account needs none."), None
    theirs = {each.id: each for each in case.lookups.consents_of(account.owner)}
    began_at = min(case.first_public_at, case.first_public_at if case.began_at is None else case.began_at)

    def faults(consent: Consent) -> list[str]:
        group = case.instrument.group if case.instrument else next(iter(consent.groups), "")
        found = [*faults_of(consent, group, (cross.broker or "", cross.cross_id), began_at, cross.crossed_at)]
        found += ["It is waiting for approval."] if consent.awaits_approval else []
        return [*found, *filter(None, [backdating(consent, theirs)])]

    standing = (each for each in theirs.values() if not each.corrected_by)
    best = min(
        standing, key=lambda each: (len(faults(each)), bool(each.groups), each.recorded_at, each.id), default=None
    )
    if best is None:
        return Requirement(name, cite, False, f"{account.owner} has no consent on file."), None
    evidence = [described(best), *faults(best)]
    if case.began_at is None:
        evidence.append(f"With no communication on record, it was tested at {iso(began_at)}.")
    if not faults(best) and best.groups and case.instrument is None:
        return Requirement(
            name, cite, None, f"{evidence[0]} It covers some products, and this one is not listed."
        ), best
    return Requirement(name, cite, not faults(best), " ".join(evidence)), best


def _times(case: OutsideCase) -> Iterator[Requirement]:
    agreed_at = max((each.agreed_at for each in case.logged if each.agreed_at is not None), default=None)
    moments = {"the start": case.began_at, "the agreement": agreed_at, "a step": case.first_step_at}
    known = [(what, at) for what, at in (moments | {"the cross": case.cross.crossed_at}).items() if at is not None]
    if case.rulebook and case.instrument:
        yield from judging.judge_prohibitions(case.rulebook.prohibitions_on(case.instrument), known)
    if terms := case.terms:
        if terms.row.protocol in judging.ENTERED_AT_ONCE and agreed_at is not None:
            yield judging.judge_promptness(
                case.lookups, terms, case.first_public_at - agreed_at, "it was agreed", case.seq
            )
        yield _wait(case, terms)


def _wait(case: OutsideCase, terms: Terms) -> Requirement:
    step = PROTOCOLS[terms.row.protocol].first_step
    if step is None and case.waited is None:
        return judging.judge_wait(
            terms, None, "It needs no RFQ, and the exchange itself holds it for the wait."
        )._replace(met=True)
    absent = "No RFQ for it is in any imported file. Another session may have sent one."
    judged = judging.judge_wait(terms, case.waited, "The list gives no first step." if case.cross.protocol else absent)
    if case.waited is None or case.cross.protocol:
        return judged
    # A trail shows when it was sent, which CME may have rejected.
    sent = f"It was sent {judging.interval_from(case.waited, 'the RFQ' if case.rfq else 'the first order')}"
    return judged._replace(
        evidence=sent + ("." if judged.met else f": too {'early' if case.waited < terms.min_micros else 'late'}.")
    )
