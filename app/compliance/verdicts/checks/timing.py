"""Whether each thing was done when it may be."""

from collections.abc import Iterator
from functools import partial

from app.compliance.verdicts.case import ENTERED_AT_ONCE, Case
from app.compliance.verdicts.requirement import Requirement, Result, met_if
from app.core.crossing.protocols import PROTOCOLS
from app.core.crossing.rulebook import Terms
from app.core.times import NEVER, SECOND, iso, seconds_text

_FIRST_STEPS = {"rfq": "the RFQ", "first_order": "the first order", None: "submission"}


def outside_prohibited_hours(case: Case) -> Iterator[Requirement]:
    conversation = case.conversation
    if conversation.said_to_be_none:
        return
    moments = case.moments
    for ban in case.prohibitions:
        inside = [(what, at) for what, at in moments if ban.holds_at(at)]
        listed = ", ".join(f"{what} at {iso(at)}" for what, at in inside or moments)
        evidence = f"Inside them: {listed}." if inside else f"Tested {listed}."
        if conversation.agreed_at is None:
            evidence += " No time of agreement was stated."
        yield Requirement("prohibited_hours", "Outside prohibited hours", ban.cite, met_if(not inside), evidence)


def entered_without_delay(case: Case) -> Iterator[Requirement]:
    if case.terms is None or case.terms.row.protocol not in ENTERED_AT_ONCE:
        return
    found = partial(Requirement, "prompt_entry", "Entered without delay", case.terms.rules.cite)
    start, since = case.conversation.agreed_at, "it was agreed"
    if start is None:
        start, since = case.opened_at, "the ticket opened, since no time of agreement was stated"
    earlier = case.conversation.earlier_agreement
    if earlier and earlier.agreed_at is not None and earlier.agreed_at < (start or NEVER):
        start, since = earlier.agreed_at, f"it was agreed in communication {case.name_of(earlier)}"
    if case.entered_at is None:
        yield found("not_reached", "It has not been entered.")
    elif start is None:
        yield found("not_judged", "No time of agreement is on record.")
    else:
        delay, allowed = case.entered_at - start, case.allowed_delay_seconds
        evidence = f"It was entered {seconds_text(delay)} s after {since}. The desk allows {allowed} s."
        warning = f"It must be entered within {allowed} seconds of its agreement, and that time has passed."
        yield found(met_if(delay <= allowed * SECOND), evidence, "delayed_crossing_order", warning=warning)


def waited_its_time(case: Case) -> Iterator[Requirement]:
    if case.terms is None:
        return
    row = case.terms.row
    window = f"{row.min_seconds} to {row.max_seconds} s" if row.max_seconds else f"At least {row.min_seconds} s"
    name = f"{window} after {_first_step(case.terms)}"
    yield Requirement("wait", name, case.terms.rules.cite, *_wait(case, case.terms))


def _wait(case: Case, terms: Terms) -> tuple[Result, str]:
    if case.crossed_at is None:
        return "not_reached", "The cross has not executed."
    if case.waited is None:
        if PROTOCOLS[terms.row.protocol].first_step is None:
            return "met", "It needs no RFQ, and the exchange itself holds it for the wait."
        if case.protocol_inferred and PROTOCOLS[terms.row.protocol].first_step == "first_order":
            return "unknown", "The file does not show when the first order was entered."
        if case.protocol_inferred:
            return "unknown", "No RFQ for it is in any imported file. Another session may have sent one."
        return "unknown", "The list gives no first step."
    in_time = terms.in_window(case.waited)
    interval = f"{abs(case.waited) / SECOND:.6f} s {'before' if case.waited < 0 else 'after'} {_first_step(terms)}"
    if case.protocol_inferred:  # a trail shows when it was sent, which the exchange may have rejected
        fault = "" if in_time else f": too {'early' if case.waited < terms.min_micros else 'late'}"
        return met_if(in_time), f"It was sent {interval}{fault}."
    evidence = f"It executed {interval}."
    if (again := case.wait_began_again_at) is not None:
        in_time = in_time and again + terms.min_micros <= case.crossed_at
        evidence += f" The market closed during that wait, which began again {iso(again)}."
    return met_if(in_time), evidence


def _first_step(terms: Terms) -> str:
    return _FIRST_STEPS[PROTOCOLS[terms.row.protocol].first_step]


CHECKS = (outside_prohibited_hours, entered_without_delay, waited_its_time)
