"""The tests of a cross that need only its parties and times, wherever it was done."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from app.compliance.records.lookups import Lookups
from app.compliance.records.thresholds import THRESHOLDS, Thresholds
from app.core.crossing.protocols import PROTOCOLS
from app.core.crossing.rulebook import TITLES, Prohibition, Terms
from app.core.records.alert_kinds import AlertKind
from app.core.times import SECOND, iso, seconds_text

ENTERED_AT_ONCE = ("crossing_order", "exposed_order")  # ICE's, which must follow the agreement immediately
_FIRST_STEPS = {"rfq": "the RFQ", "first_order": "the first order", None: "submission"}


class Requirement(NamedTuple):
    name: str
    rule: str
    met: bool | None  # None while the cross has not got that far, or the records cannot say
    evidence: str
    alert: AlertKind = "turned_to_review"  # how compliance hears that it is not met


def judge_owners(lookups: Lookups, cite: str, buyer: str, seller: str, traded_seq: int | None) -> Requirement:
    name, evidence = "Different owners", f"{buyer} buys; {seller} sells."
    if lookups.customers.same(buyer, seller):
        why = "They are one customer." if buyer == seller else "These are two spellings of one name."
        return Requirement(name, cite, False, f"{evidence} {why}")
    if traded_seq and lookups.affiliated(buyer, seller, traded_seq):
        return Requirement(name, cite, False, f"{evidence} They were marked as affiliated.", "affiliated_trade")
    return Requirement(name, cite, True, evidence)


def judge_protocol(terms: Terms, protocol: str) -> Requirement:
    row = f"The table has a row for {TITLES[terms.row.protocol]} in {terms.row.group}, {terms.row.kind}s."
    return Requirement("Protocol permitted", terms.cites.protocols, terms.row.protocol == protocol, row)


def judge_prohibitions(
    bans: Iterable[Prohibition], moments: Sequence[tuple[str, int]], remark: str = ""
) -> Iterator[Requirement]:
    for ban in bans:
        inside = [(what, at) for what, at in moments if ban.holds_at(at)]
        listed = ", ".join(f"{what} at {iso(at)}" for what, at in inside or moments)
        evidence = f"Inside them: {listed}." if inside else f"Tested {listed}."
        yield Requirement("Outside prohibited hours", ban.cite, not inside, evidence + remark)


def judge_promptness(lookups: Lookups, terms: Terms, delay: int, since: str, seq: int) -> Requirement:
    allowed = lookups.setting(THRESHOLDS, Thresholds, seq).agreement_delay_seconds
    evidence = f"It was entered {seconds_text(delay)} s after {since}. The desk allows {allowed} s."
    met = delay <= allowed * SECOND
    return Requirement("Entered without delay", terms.rules.cite, met, evidence, "delayed_crossing_order")


def in_window(terms: Terms, waited: int) -> bool:
    return terms.min_micros <= waited <= (terms.max_micros or waited)


def interval_from(waited: int, step: str) -> str:
    return f"{abs(waited) / SECOND:.6f} s {'before' if waited < 0 else 'after'} {step}"


def judge_wait(terms: Terms, waited: int | None, why_not: str) -> Requirement:
    row, since = terms.row, _FIRST_STEPS[PROTOCOLS[terms.row.protocol].first_step]
    name = f"{row.min_seconds} to {row.max_seconds} s" if row.max_seconds else f"At least {row.min_seconds} s"
    name += f" after {since}"
    if waited is None:
        return Requirement(name, terms.rules.cite, None, why_not)
    evidence = f"It executed {interval_from(waited, since)}."
    return Requirement(name, terms.rules.cite, in_window(terms, waited), evidence)
