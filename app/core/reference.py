"""The commands that keep reference data: instruments, accounts, hours and imported files."""

from msgspec.structs import replace

from app.core import commands as c
from app.core import sessions
from app.core.crossing.consent import Consent
from app.core.listing import make_instrument
from app.core.market.hours import Schedule
from app.core.market.instruments import Account, Instrument
from app.core.office import Import
from app.core.refusals import Refused, not_found, taken
from app.core.state import State


def add_instrument(state: State, _user: str, command: c.AddInstrument) -> None:
    if command.symbol in state.instruments or (Instrument, command.symbol) in state.staged:
        raise taken("instrument", command.symbol, "symbol")
    instrument = make_instrument(command, state.rulebooks, state.schedules, state.instruments, state.now)
    state.instruments[instrument.symbol] = instrument
    state.facts.append(instrument)


def add_account(state: State, _user: str, command: c.AddAccount) -> None:
    if command.id in state.accounts or (Account, command.id) in state.staged:
        raise taken("account", command.id)
    account = state.accounts[command.id] = Account(command.id, command.owner, command.kind, command.users)
    state.facts.append(account)


def update_account(state: State, _user: str, command: c.UpdateAccount) -> None:
    """Working orders and open tickets keep the owner they were entered with, so they bar a change of it."""
    old = state.accounts.get(command.account)
    if old is None:
        raise not_found("account", command.account, "account")
    users = old.users if command.users is None else command.users
    new = Account(old.id, command.owner or old.owner, command.kind or old.kind, users)
    if (new.owner, new.kind) != (old.owner, old.kind) and _in_use(state, old.id):
        reason = f"Account {old.id} is in use, so its owner and kind cannot change now."
        raise Refused("account_in_use", reason, "Ask its users to finish their work in it.", field="owner")
    state.accounts[new.id] = new
    state.facts.append(new)


def set_hours(state: State, _user: str, command: c.SetHours) -> None:
    holidays = tuple(sorted(set(command.holidays)))
    schedule = Schedule(command.name, command.zone, command.periods, holidays, command.early_closes)
    schedule.check()
    state.schedules[schedule.name] = schedule
    state.facts.append(schedule)
    sessions.roll(state, schedule.name)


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
    for record in command.records:
        staged = replace(record, batch=command.batch)
        if isinstance(staged, Consent):
            staged = replace(staged, recorded_at=state.now)
        state.staged[type(record), _name(record)] = staged
        state.facts.append(staged)


def publish_import(state: State, user: str, command: c.PublishImport) -> None:
    if (command.batch, command.rows) != (state.staged_batch, len(state.staged)):
        raise Refused("import_interrupted", "The import was interrupted, and no row was added.", "Run it again.")
    for record in state.staged.values():
        if isinstance(record, Account):
            state.accounts[record.id] = record
        elif isinstance(record, Instrument):
            state.instruments[record.symbol] = record
    state.staged = {}
    state.facts.append(Import(command.batch, command.kind, command.file_name, command.rows, user, state.now))


def _name(record: Consent | Account | Instrument) -> str:
    return record.symbol if isinstance(record, Instrument) else record.id


def _in_use(state: State, account_id: str) -> bool:
    return any(order.account == account_id and order.remaining for order in state.orders.values()) or any(
        account_id in (ticket.buyer.account, ticket.seller.account) for ticket in state.unfinished_tickets()
    )
