"""Whether the pre-execution communication is on record."""

from collections.abc import Iterator
from functools import partial

from app.compliance.verdicts.case import Case
from app.compliance.verdicts.requirement import Requirement, met_if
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
    if conversation.names_only_others:
        return found("failed", f"{evidence} It was with other customers, and names neither party.")
    if not conversation.earlier_statements:
        return found(met_if(conversation.began_at is None or conversation.began_at <= case.at), evidence)
    for each in conversation.earlier_statements:
        agreed = "" if each.agreed_at is None else f" and was agreed {iso(each.agreed_at)}"
        evidence += f" But the broker had stated that it began {iso(each.started_at or 0)}{agreed}:"
        evidence += f" {each.refusal.reason}"
    reason = conversation.restatement_reason
    evidence += f" The reason given: {reason}" if reason else " No reason was given."
    return found("failed", evidence, "restated_communication")


def _as_logged(case: Case) -> Requirement:
    conversation, stated = case.conversation, case.conversation.start_in_file
    found = partial(Requirement, "communication", "Communication recorded", case.cites.records)
    if conversation.began_at is None:
        return found("failed", "No communication with its parties is logged in the 24 hours before it.")
    told = [
        f"{each.user} logged {each.id}, begun {iso(each.started_at)}. Reference: {each.reference}."
        for each in conversation.talks
    ]
    if stated is not None:
        told.append(f"The list states that it began {iso(stated)}.")
        if stated > case.at:
            return found("failed", " ".join([*told, "That is after the cross."]))
        return found("met", " ".join(told))
    unheard = [each for each in case.parties if each.kind == "customer" and each.side not in conversation.sides_heard]
    told += [f"None is logged with {each.owner}." for each in unheard]
    return found(met_if(not unheard), " ".join(told))


CHECKS = (communication_recorded,)
