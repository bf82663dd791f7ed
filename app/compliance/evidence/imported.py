"""Everything recorded about one imported cross."""

from app.compliance.evidence.calls_and_chats import calls_and_chats
from app.compliance.evidence.consent_file import ConsentFile
from app.compliance.records.lookups import Lookups
from app.compliance.verdicts.from_import import imported_case
from app.compliance.verdicts.imported_records import ImportedRecords
from app.compliance.verdicts.judge import Rulebooks, judge_case
from app.store.outside import entry_of_cross, find_file, get_cross


class ImportedReconstruction:
    def __init__(self, lookups: Lookups, rulebooks: Rulebooks, key: str) -> None:
        self.cross = get_cross(lookups.connection, key)
        self.entry = entry_of_cross(lookups.connection, key)
        records = ImportedRecords(lookups, rulebooks, self.cross)
        judgement = judge_case(imported_case(records))
        self.case, self.verdict = judgement.case, judgement.verdict
        self.rfq = records.rfq
        self.said, self.requirements = calls_and_chats(lookups, self.case, judgement.requirements)
        self.talks = [talk for talk in self.case.conversation.talks if not talk.imported]
        self.talks += [each.talk for each in self.said]
        events = [*self.cross.events, self.rfq] if self.rfq else self.cross.events
        self.events = sorted(events, key=lambda each: (each.at, each.line))
        on_file = self.case.buyer.consents | self.case.seller.consents
        tested = dict.fromkeys(each.consent for each in self.requirements if each.consent)
        self.consents = [on_file[name] for name in tested]
        self.file = ConsentFile(lookups, [each.owner for each in self.consents], tested)
        files = (find_file(lookups.connection, name) for name in sorted({event.file for event in self.events}))
        self.sources = {file.id: file for file in files if file}
