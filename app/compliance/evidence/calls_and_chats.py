"""The imported communications that belong to a cross, with nothing of any other customer's."""

from collections.abc import Sequence

from msgspec.structs import replace

from app.compliance.records.lookups import Lookups
from app.compliance.records.transcripts import Shown, Transcripts
from app.compliance.verdicts.case import Case
from app.compliance.verdicts.requirement import Requirement


def calls_and_chats(
    lookups: Lookups, case: Case, requirements: Sequence[Requirement]
) -> tuple[list[Shown], list[Requirement]]:
    """Also the requirements, since they quote a communication's reference, which may name another customer."""
    talks = list(case.conversation.talks)
    talks += [talk for party in case.parties if party.kind != "house" for talk in party.talks]
    imported = sorted({talk for talk in talks if talk.imported}, key=lambda talk: (talk.started_at, talk.key))
    if not imported:
        return [], list(requirements)
    transcripts = Transcripts(lookups.connection, lookups.directory)
    parties = [party.name for party in case.parties]
    said = [transcripts.kept_to(talk, parties) for talk in imported]
    quoting = list(requirements)
    for talk, shown in zip(imported, said, strict=True):
        if talk.reference != shown.talk.reference:
            quoting = [
                replace(each, evidence=each.evidence.replace(talk.reference, shown.talk.reference)) for each in quoting
            ]
    return said, quoting
