"""Turns an imported cross into a case."""

from collections.abc import Iterator, Sequence
from itertools import compress, product

from msgspec.structs import replace

from app.compliance.records.fitting import Business, TalkFinder, badly_timed
from app.compliance.records.late_records import is_late_talk, late_consents
from app.compliance.records.thresholds import THRESHOLDS, Thresholds
from app.compliance.verdicts import subjects
from app.compliance.verdicts.case import NO_CITES, Case, Conversation, Dependency, Party
from app.compliance.verdicts.disagreements import disagreements
from app.compliance.verdicts.imported_records import ImportedRecords
from app.compliance.verdicts.pairs import why_a_cross, without_talk
from app.compliance.verdicts.shared_facts import earliest_agreement, mostly_futures, talk_dependencies
from app.core.crossing.ticket import Talk
from app.core.fields import SIDES, Side
from app.core.records.outside import RFQ_REACH, OutsideCross
from app.core.reference.names import name_key
from app.core.times import MINUTE, NEVER
from app.store.ticket_names import ticket_names


def imported_case(records: ImportedRecords) -> Case:
    case = _case_as_written(records)
    others = (ImportedRecords(records.lookups, records.rulebooks, each) for each in _within_the_minute(records.cross))
    return replace(case, within_the_minute=list(map(_case_as_written, others)))


def _within_the_minute(cross: OutsideCross) -> Iterator[OutsideCross]:
    for late in product((False, True), repeat=len(cross.whole_minutes)):
        moved = {name: getattr(cross, name) + MINUTE - 1 for name in compress(cross.whole_minutes, late)}
        if moved:
            yield replace(cross, **moved)


def _case_as_written(records: ImportedRecords) -> Case:
    lookups, cross, rulebook, instrument = records.lookups, records.cross, records.rulebook, records.instrument
    owners, limits = tuple(records.owners), lookups.setting(THRESHOLDS, Thresholds, records.seq)
    finder = TalkFinder(lookups, limits, Business(instrument, owners, records.first_public_at, records.seq, cross.id))
    fitting = finder.fitting(name for name in records.named.values() if name)
    buyer, seller = (_party(records, finder, fitting, side) for side in SIDES)
    steps = [("the cross", cross.crossed_at)]
    if records.first_step_at is not None:
        steps.insert(0, ("a step", records.first_step_at))
    case = Case(
        key=cross.id,
        source="imported",
        name=cross.cross_id,
        broker=lookups.broker_in_file(cross.broker),
        at=cross.crossed_at,
        status="rejected" if cross.was_rejected else "busted" if cross.was_busted else "done",
        symbol=records.symbol,
        instrument=instrument,
        quantity=cross.quantity,
        price=cross.price,
        shown_price=cross.price,
        buyer=buyer,
        seller=seller,
        affiliated=len(owners) == 2
        and lookups.affiliated(owners[0], owners[1], records.seq_at_the_time, cross.crossed_at),
        protocol=records.protocol,
        protocol_inferred=not cross.by_hand,
        terms=records.terms,
        protocol_refusal=None if records.terms else records.refusal,
        cites=rulebook.cites if rulebook else NO_CITES,
        prohibitions=rulebook.prohibitions_on(instrument) if rulebook and instrument else (),
        mostly_futures=mostly_futures(lookups, rulebook, instrument, records.protocol),
        conversation=_conversation(records, limits, finder, fitting, (buyer, seller)),
        entered_at=records.first_public_at,
        first_step_at=records.first_step_at,
        crossed_at=cross.crossed_at,
        steps=steps,
        consent_needed_until=cross.crossed_at,
        allowed_delay_seconds=limits.agreement_delay_seconds,
        market=None,
        file=cross.source.file,
        is_pair=cross.suspect,
        disagreements=list(disagreements(records)) if cross.listed else None,
        dependencies=list(_dependencies(records, finder)),
        ticket_names=ticket_names(lookups.connection, [(talk.user, talk.ticket) for talk in fitting]),
    )
    case = replace(case, without_talk=without_talk(records, case))
    if not cross.suspect:
        return case
    why = why_a_cross(cross, case, limits)
    return replace(case, why_a_cross=why, source="imported" if why else "suspect")


def _party(records: ImportedRecords, finder: TalkFinder, fitting: list[Talk], side: Side) -> Party:
    account, lookups, named = records.accounts[side], records.lookups, records.named[side]
    if account is None:
        talks = [talk for talk in fitting if name_key(named or "") in map(name_key, talk.participants)]
        return Party(side=side, account=named, talks=tuple(talks))
    talks = [talk for talk in fitting if finder.names(talk, account.owner)]
    consents = {each.id: each for each in lookups.consents_of(account.owner)}
    starts = [records.first_public_at, *(talk.started_at for talk in _telling(talks)[-1:])]
    if records.cross.talk_started_at is not None:
        starts.append(records.cross.talk_started_at)
    return Party(
        side=side,
        account=named,
        owner=account.owner,
        customer=lookups.customers.id_of(account.owner),
        kind=account.kind,
        consents=consents,
        late_consents=late_consents(lookups, consents, records.cross.crossed_at),
        consent_tested_at=min(starts),
        talks=tuple(talks),
    )


def _telling(talks: Sequence[Talk]) -> list[Talk]:
    """The pre-execution ones. Or else the latest archived, since an earlier one may have sought the consent."""
    return [talk for talk in talks if talk.kind == "pre_execution"] or list(talks[-1:])


def _conversation(
    records: ImportedRecords, limits: Thresholds, finder: TalkFinder, fitting: list[Talk], parties: Sequence[Party]
) -> Conversation:
    cross = records.cross
    late = frozenset(talk.key for talk in fitting if is_late_talk(records.lookups, limits, talk, cross.crossed_at))
    # A call that names only the house says nothing about this cross, unless no customer is on it.
    heard = [party for party in parties if party.kind != "house"] or parties
    telling: set[Talk] = set()
    shown: set[Talk] = set()
    for party in heard:
        theirs = _telling(party.talks)
        telling.update(theirs[:1], theirs[-1:])
        shown.update([talk for talk in party.talks if talk.key not in late][-1:])
    starts = [talk.started_at for talk in telling]
    agreements = [
        talk.agreed_at
        for talk in telling
        if talk.agreed_at is not None and finder.first_led_to_a_cross_at(talk) == NEVER
    ]
    misfit = ""
    if cross.talk_started_at is not None:
        starts.append(cross.talk_started_at)
        misfit = badly_timed(limits, cross.talk_started_at, finder.business.first_step_at)
    return Conversation(
        talks=tuple(talk for talk in fitting if talk in shown | telling),
        began_at=min(starts, default=None),
        agreed_at=max(agreements, default=None) if cross.agreed_at is None else cross.agreed_at,
        earlier_agreement=earliest_agreement(finder, parties, fitting),
        late_talks=late,
        start_in_file=cross.talk_started_at,
        misfit=misfit,
    )


def _dependencies(records: ImportedRecords, finder: TalkFinder) -> Iterator[Dependency]:
    at, named = records.cross.crossed_at, [name for name in records.named.values() if name]
    yield from talk_dependencies(records.lookups, finder, [*records.owners, *named])
    if records.cross.broker:
        yield Dependency(subjects.contact(records.cross.broker))
    for name in records.instrument_names:
        yield Dependency(subjects.symbol(name), at - max(RFQ_REACH, records.longest_window), at)
    if records.cross.suspect:
        yield Dependency(subjects.SETTINGS)
    if listed := records.cross.listed:
        yield Dependency(subjects.symbol(listed.instrument))
    if records.seq == NEVER:  # it is read against the accounts and settings as they stand now
        yield Dependency(subjects.SETTINGS)
        yield from (Dependency(subjects.account(name)) for name in named)
