"""The verdicts on the crosses of one folder, and the records that would make them fuller."""

from collections import Counter
from collections.abc import Collection, Iterator
from typing import NamedTuple, get_args

from msgspec import Struct, field

from app.compliance.evidence.cross_exports import Row, export_row
from app.compliance.records.firm import firm_name
from app.compliance.records.lookups import Lookups
from app.compliance.verdicts.judge import Judgement, Rulebooks, judge
from app.compliance.verdicts.requirement import Verdict
from app.compliance.verdicts.summary import Summary, summary_of
from app.core.reference.product_map import MappedInstrument
from app.desk.background import Progress
from app.store.archive_index import unmatched_contacts
from app.store.database import Database
from app.store.outside import find_file
from app.text.counts import counted

_CROSSES_A_READ, _MOST_NAMED = 200, 20
# What can be missing, and what would supply it.
_ADVICE = {
    "account": ("Accounts that are not listed", "Add a table of accounts, with id, owner and kind."),
    "instrument": ("Instruments that are not listed", "Add a table of instruments, or CME's definitions."),
    "mapped": (
        "Instruments that are not listed, and were judged by the product map",
        "If the map is wrong for one, add a table of instruments.",
    ),
    "consent": ("Customers with no consent on file", "Add their consents, if they gave any."),
    "communication": (
        "Customers with no call or chat that fits their cross",
        "Add the call records and chats, and a table of contacts that says whose each number and address is.",
    ),
    "first_step": (
        "Crosses with no RFQ or first order in the files",
        "Add the audit trail of the session that sent it, or give first_step_at in the list.",
    ),
}


class ReviewedCross(NamedTuple):
    summary: Summary
    met: list[str]  # each requirement that it meets, with its rule
    row: Row  # as it is exported
    source: str  # the name of the file that it was first read from


class Gap(NamedTuple):
    what: str
    advice: str


class FolderReview(Struct):
    firm: str = ""
    unmatched: list[str] = []  # the most frequent contacts that are nobody's
    crosses: list[ReviewedCross] = []  # oldest first
    coincidences: list[Summary] = []  # orders that met, and have no verdict
    missing: dict[str, Counter[str]] = field(default_factory=dict)  # the crosses that each name affects

    @property
    def counts(self) -> dict[str, int]:
        found = Counter(each.summary.verdict for each in self.crosses)
        return {verdict: found[verdict] for verdict in get_args(Verdict)}

    @property
    def exceptions(self) -> list[ReviewedCross]:
        """Review, and then Unknown."""
        found = [each for each in self.crosses if each.summary.verdict != "met"]
        return sorted(found, key=lambda each: each.summary.verdict != "review")

    @property
    def gaps(self) -> list[Gap]:
        gaps = [
            Gap(f"{title}: {_named(self.missing[what])}.", advice)
            for what, (title, advice) in _ADVICE.items()
            if what in self.missing
        ]
        if self.unmatched and "communication" in self.missing:
            advice = "If one is a customer's, add it to the contacts."
            gaps.append(Gap(f"The most frequent contacts that match nobody: {'; '.join(self.unmatched)}.", advice))
        return gaps


def review_crosses(keys: Collection[str], rulebooks: Rulebooks, database: Database, progress: Progress) -> FolderReview:
    review, ordered = FolderReview(), sorted(keys)
    progress.begin("Judging crosses", len(ordered))
    for start in range(0, len(ordered), _CROSSES_A_READ):
        with database.reading() as connection:
            lookups = Lookups(connection)
            for key in ordered[start : start + _CROSSES_A_READ]:
                _add(review, lookups, judge(lookups, rulebooks, key))
                progress.step()
    review.crosses.sort(key=lambda each: each.summary.at)
    review.coincidences.sort(key=lambda each: each.at)
    with database.reading() as connection:
        review.firm = firm_name(connection)
        review.unmatched = [each.speaker.contact for each in unmatched_contacts(connection, _MOST_NAMED)]
    return review


def _add(review: FolderReview, lookups: Lookups, judgement: Judgement) -> None:
    summary = summary_of(judgement)
    if summary.source == "suspect":
        review.coincidences.append(summary)
        return
    met = [f"{each.name} ({each.rule})" if each.rule else each.name for each in judgement.requirements if each.met]
    row = export_row(lookups.connection, judgement)
    file = find_file(lookups.connection, str(row["source_file"]))
    review.crosses.append(ReviewedCross(summary, met, row, file.name if file else ""))
    for what, name in dict.fromkeys(_lacking(judgement)):
        review.missing.setdefault(what, Counter())[name] += 1


def _lacking(judgement: Judgement) -> Iterator[tuple[str, str]]:
    case = judgement.case
    if isinstance(case.instrument, MappedInstrument):
        yield "mapped", case.symbol
    if judgement.verdict == "met":
        return
    if case.instrument is None:
        yield "instrument", case.symbol
    elif case.first_step_at is None and any(each.check == "wait" for each in judgement.findings):
        yield "first_step", case.name
    for party in case.parties:
        if party.owner is None:
            yield "account", party.name
        elif party.kind == "customer":
            if not party.consents:
                yield "consent", party.name
            if not party.talks and case.conversation.start_in_file is None:
                yield "communication", party.name


def _named(crosses: Counter[str]) -> str:
    names = [
        f"{name} ({counted(count, 'cross')})" if count > 1 else name for name, count in crosses.most_common(_MOST_NAMED)
    ]
    if len(crosses) > _MOST_NAMED:
        names.append(f"and {len(crosses) - _MOST_NAMED:,} more")
    return "; ".join(names)
