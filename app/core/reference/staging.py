"""The commands that bring an imported file in: staged in parts, then published at one instant."""

from msgspec.structs import replace

from app.core import commands as c
from app.core.crossing.consent import Consent
from app.core.crossing.consenting import withdraw
from app.core.market.instruments import Instrument
from app.core.records.imports import Import
from app.core.reference import expiry, listing
from app.core.reference.account import Account
from app.core.refusals import Refused, taken
from app.core.state import State
from app.core.times import NEVER


def stage_import(state: State, _user: str, command: c.StageImport) -> None:
    """A large file arrives in parts, so that trading goes on between them."""
    if command.batch != state.staged_batch:
        state.staged_batch, state.staged = command.batch, {}
    ids = [record.id for record in command.records if isinstance(record, Consent)]
    consents = {consent.id for consent in state.archive.consents(ids)} | state.consents.keys()
    for record in command.records:
        if _is_taken(state, record, consents):
            state.staged = {}
            raise taken("record", _name(record))
    editions = iter(state.new_editions([each.symbol for each in command.records if isinstance(each, Instrument)]))
    withdrawals = state.withdrawals_of(*(record.owner for record in command.records if isinstance(record, Consent)))
    for record in command.records:
        staged = replace(record, batch=command.batch)
        if isinstance(staged, Consent):
            staged = replace(staged, recorded_at=state.now)
            if withdrawals:
                staged = staged.after(each for each in withdrawals if state.customers.same(each.owner, staged.owner))
        elif isinstance(staged, Instrument):
            staged = replace(staged, edition=next(editions))
        state.staged[type(record), _name(staged)] = staged
        state.facts.append(staged)


def publish_import(state: State, user: str, command: c.PublishImport) -> None:
    coming = {each.symbol: each for each in state.staged.values() if isinstance(each, Instrument) and each.is_live}
    legs = (leg.symbol for each in coming.values() for leg in each.legs)
    lost_a_leg = any(leg not in coming and leg not in state.instruments for leg in legs)
    if lost_a_leg or (command.batch, command.rows) != (state.staged_batch, len(state.staged)):
        raise Refused("import_interrupted", "The import was interrupted, and no row was added.", "Run it again.")
    if not listing.make_way(state, coming.values()):
        return
    expiry.expect(state, min((each.stops_at for each in coming.values()), default=NEVER))
    stated = (each.withdrawal for each in state.staged.values() if isinstance(each, Consent) and each.withdrawal)
    latest = {state.customers.id_of(each.owner): each for each in sorted(stated, key=lambda each: each.at)}
    if new := [each for each in latest.values() if all(old.at < each.at for old in state.withdrawals_of(each.owner))]:
        withdraw(state, new)
    for record in state.staged.values():
        if isinstance(record, Account):
            state.accounts[record.id] = record
            state.customers.meet(record.owner)
        elif isinstance(record, Instrument):
            state.hold_instrument(record)
    state.staged = {}
    state.facts.append(Import(command.batch, command.kind, command.file_name, command.rows, user, state.now))


def _name(record: Consent | Account | Instrument) -> str:
    if isinstance(record, Instrument):
        return record.symbol if record.is_live else f"{record.symbol}\n{record.edition}"
    return record.id


def _is_taken(state: State, record: Consent | Account | Instrument, consents: set[str]) -> bool:
    if isinstance(record, Instrument):
        holder = state.instruments.get(record.symbol)
        return record.is_live and holder is not None and not listing.is_brokers(holder, state.archive)
    return record.id in (state.accounts if isinstance(record, Account) else consents)
