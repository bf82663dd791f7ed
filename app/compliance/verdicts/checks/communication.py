"""Whether the pre-execution communication is on record."""

from collections.abc import Iterator
from functools import partial

from app.compliance.verdicts.case import Case
from app.compliance.verdicts.requirement import Requirement, met_if
from app.core.crossing.ticket import Talk
from app.core.records.documents import talk_subject
from app.core.times import iso


def communication_recorded(case: Case) -> Iterator[Requirement]:
    yield _as_stated(case) if case.conversation.stated_by_broker else _as_logged(case)


def _as_stated(case: Case) -> Requirement:
    conversation = case.conversation
    name = "Communication recorded" if conversation.talks else "Communication"
    found = partial(Requirement, "communication", name, case.cites.records)
    evidence = "The broker stated that there was none."
    for talk in conversation.talks:
        evidence = f"Began {iso(talk.started_at)} by {talk.channel.replace('_', ' ')}. Reference: {talk.reference}."
        evidence += f" {_recorded(talk)}"
    why = conversation.misfit
    if conversation.names_only_others:
        why = "It was with other customers, and names neither party."
    if why:
        return found("failed", f"{evidence} {why}", warning=f"This communication does not fit. {why}")
    if conversation.said_to_be_none and not conversation.earlier_statements and (talks := _with_every_customer(case)):
        warning = "It states that there was no communication, but the log has one with each of its customers."
        return found(
            "failed", " ".join([f"{evidence} But:", *(_described(case, talk) for talk in talks)]), warning=warning
        )
    if not conversation.earlier_statements:
        return found(met_if(conversation.began_at is None or conversation.began_at <= case.at), evidence)
    for each in conversation.earlier_statements:
        agreed = "" if each.agreed_at is None else f" and was agreed {iso(each.agreed_at)}"
        evidence += f" But the broker had stated that it began {iso(each.started_at or 0)}{agreed}:"
        evidence += f" {each.refusal.reason}"
    reason = conversation.restatement_reason
    evidence += f" The reason given: {reason}" if reason else " No reason was given."
    return found("failed", evidence, "restated_communication")


def _with_every_customer(case: Case) -> list[Talk]:
    """The latest pre-execution communication with each. None, unless each has one."""
    latest = [
        next((talk for talk in reversed(party.talks) if talk.kind == "pre_execution"), None)
        for party in case.parties
        if party.kind == "customer"
    ]
    return list(dict.fromkeys(talk for talk in latest if talk)) if all(latest) else []


def _as_logged(case: Case) -> Requirement:
    conversation, stated = case.conversation, case.conversation.start_in_file
    found = partial(Requirement, "communication", "Communication recorded", case.cites.records, is_record=True)
    told = [_described(case, talk) for talk in conversation.talks]
    if stated is not None:
        told.append(f"The list states that it began {iso(stated)}.")
        if stated > case.at:
            return found("failed", " ".join([*told, "That is after the cross."]), is_record=False)
        if not conversation.misfit:
            return found("met", " ".join(told))
        told.append(conversation.misfit)
        if not conversation.talks:
            return found("failed", " ".join(told))
    if not told:
        return found("failed", "No communication with its parties fits it.")
    customers = [party for party in case.parties if party.kind == "customer"]
    if unheard := [party for party in customers if not party.talks]:
        return found("failed", " ".join([*told, *(f"None with {party.owner} fits it." for party in unheard)]))
    only_late = [party for party in customers if all(talk.key in conversation.late_talks for talk in party.talks)]
    if only_late:
        awaiting = tuple(dict.fromkeys(talk_subject(party.talks[-1]) for party in only_late))
        why = "A broker logged it long after the cross, so it is only their word until compliance accepts it."
        return found("unknown", " ".join([*told, why]), awaiting=awaiting)
    return found("met", " ".join(told))


def _described(case: Case, talk: Talk) -> str:
    what = "Archived call or chat" if talk.kind == "archived" else "Communication"
    return f"{what} {case.name_of(talk)} began {iso(talk.started_at)}. Reference: {talk.reference}. {_recorded(talk)}"


def _recorded(talk: Talk) -> str:
    accepted = f", and accepted {iso(talk.accepted.at)} by {talk.accepted.user}" if talk.accepted else ""
    return f"It was recorded {iso(talk.recorded_at)} by {talk.recorder}{accepted}."


CHECKS = (communication_recorded,)
