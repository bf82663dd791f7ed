"""Turns an imported cross into a case."""

from collections.abc import Iterator

from app.compliance.records.thresholds import THRESHOLDS, Thresholds
from app.compliance.verdicts import subjects
from app.compliance.verdicts.case import NO_CITES, Case, Conversation, Dependency, Party
from app.compliance.verdicts.imported_records import RFQ_REACH, TALK_REACH, ImportedRecords
from app.core.fields import Side
from app.core.times import NEVER


def imported_case(records: ImportedRecords) -> Case:
    lookups, cross, rulebook, instrument = records.lookups, records.cross, records.rulebook, records.instrument
    owners, began_at = records.owners, records.began_at
    steps = [("the cross", cross.crossed_at)]
    if records.first_step_at is not None:
        steps.insert(0, ("a step", records.first_step_at))
    return Case(
        key=cross.id,
        source="suspect" if cross.suspect else "imported",
        name=cross.cross_id,
        broker=cross.broker,
        at=cross.crossed_at,
        status="rejected" if cross.was_rejected else "done",
        symbol=records.symbol,
        instrument=instrument,
        quantity=cross.quantity,
        price=cross.price,
        shown_price=cross.price,
        buyer=_party(records, "buy"),
        seller=_party(records, "sell"),
        affiliated=len(owners) == 2 and lookups.affiliated(owners[0], owners[1], records.seq),
        protocol=records.protocol,
        protocol_inferred=cross.protocol is None,
        terms=records.terms,
        protocol_refusal=records.refusal,
        cites=rulebook.cites if rulebook else NO_CITES,
        prohibitions=rulebook.prohibitions_on(instrument) if rulebook and instrument else (),
        conversation=Conversation(
            talks=tuple(records.logged),
            began_at=began_at,
            agreed_at=max((each.agreed_at for each in records.logged if each.agreed_at is not None), default=None),
            sides_heard=frozenset(records.talks),
            start_in_file=cross.talk_started_at,
        ),
        entered_at=records.first_public_at,
        first_step_at=records.first_step_at,
        crossed_at=cross.crossed_at,
        steps=steps,
        consent_tested_at=min(records.first_public_at, NEVER if began_at is None else began_at),
        consent_needed_until=cross.crossed_at,
        allowed_delay_seconds=lookups.setting(THRESHOLDS, Thresholds, records.seq).agreement_delay_seconds,
        market=None,
        dependencies=list(_dependencies(records)),
    )


def _party(records: ImportedRecords, side: Side) -> Party:
    account, lookups = records.accounts[side], records.lookups
    if account is None:
        return Party(side=side, account=records.named[side])
    return Party(
        side=side,
        account=records.named[side],
        owner=account.owner,
        customer=lookups.customers.id_of(account.owner),
        kind=account.kind,
        consents={each.id: each for each in lookups.consents_of(account.owner)},
    )


def _dependencies(records: ImportedRecords) -> Iterator[Dependency]:
    at, customers, talks = records.cross.crossed_at, records.lookups.customers, records.talks_with_a_party
    parties = [*records.owners, *(name for name in records.named.values() if name)]
    participants = [name for talk in talks for name in talk.participants]
    for name in parties:
        yield Dependency(subjects.customer(customers, name), at - TALK_REACH, at)
    for name in participants:
        yield Dependency(subjects.customer(customers, name))
    rfq_reach = max(RFQ_REACH, records.longest_window)
    for name in records.instrument_names:
        yield Dependency(subjects.symbol(name), at - rfq_reach, at)
    for talk in talks:
        if talk.symbol:
            yield Dependency(subjects.symbol(talk.symbol))
    if records.seq == NEVER:  # it is read against the accounts and settings as they stand now
        yield Dependency(subjects.SETTINGS)
        for name in (*parties, *participants):
            yield Dependency(subjects.account(name))
