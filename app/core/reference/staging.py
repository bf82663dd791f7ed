"""The commands that bring an imported file in: staged in parts, then published at one instant."""

from msgspec.structs import replace

from app.core import commands as c
from app.core.crossing.consent import Consent
from app.core.crossing.consenting import withdraw
from app.core.market.instruments import Instrument
from app.core.records.imports import Import
from app.core.reference.account import Account
from app.core.refusals import Refused, taken
from app.core.state import State


def stage_import(state: State, _user: str, command: c.StageImport) -> None:
    """A large file arrives in parts, so that trading goes on between them."""
    if command.batch != state.staged_batch:
        state.staged_batch, state.staged = command.batch, {}
    ids = [record.id for record in command.records if isinstance(record, Consent)]
    consents = {consent.id for consent in state.archive.consents(ids)} | state.consents.keys()
    existing = {Consent: consents, Account: state.accounts.keys(), Instrument: state.instruments.keys()}
    for record in command.records:
        if _name(record) in existing[type(record)]:
            state.staged = {}
            raise taken("record", _name(record))
    withdrawals = state.withdrawals_of(*(record.owner for record in command.records if isinstance(record, Consent)))
    for record in command.records:
        staged = replace(record, batch=command.batch)
        if isinstance(staged, Consent):
            theirs = [each for each in withdrawals if state.customers.same(each.owner, staged.owner)]
            staged = replace(staged, recorded_at=state.now).after(theirs)
        state.staged[type(record), _name(record)] = staged
        state.facts.append(staged)


def publish_import(state: State, user: str, command: c.PublishImport) -> None:
    if (command.batch, command.rows) != (state.staged_batch, len(state.staged)):
        raise Refused("import_interrupted", "The import was interrupted, and no row was added.", "Run it again.")
    stated = (each.withdrawal for each in state.staged.values() if isinstance(each, Consent) and each.withdrawal)
    latest = {state.customers.id_of(each.owner): each for each in sorted(stated, key=lambda each: each.at)}
    if new := [each for each in latest.values() if all(old.at < each.at for old in state.withdrawals_of(each.owner))]:
        withdraw(state, new)
    for record in state.staged.values():
        if isinstance(record, Account):
            state.accounts[record.id] = record
            state.customers.meet(record.owner)
        elif isinstance(record, Instrument):
            state.instruments[record.symbol] = record
    state.staged = {}
    state.facts.append(Import(command.batch, command.kind, command.file_name, command.rows, user, state.now))


def _name(record: Consent | Account | Instrument) -> str:
    return record.symbol if isinstance(record, Instrument) else record.id
