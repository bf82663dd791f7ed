"""The audit trail: a row for each message in the journal, and two for a cross or a trade."""

from collections.abc import Iterator

import msgspec
from msgspec import Struct
from msgspec.structs import replace

from app.compliance.records.lookups import Lookups
from app.core import commands as c
from app.core.controls.records import Correction
from app.core.crossing.consent import Approval, Consent, Withdrawal
from app.core.crossing.protocols import PROTOCOLS
from app.core.crossing.ticket import Talk, Ticket
from app.core.entries import Entry, Fact, FixOrigin
from app.core.fields import SIDES
from app.core.market.instruments import Instrument
from app.core.market.orders import Order, Trade
from app.core.records.alerts import Alert
from app.core.records.contacts import Contact
from app.core.records.documents import Access, Attachment
from app.core.records.links import ConsentLink
from app.core.records.objections import Objection
from app.core.records.outside import OutsideFile
from app.core.records.settings import Setting
from app.core.records.signoffs import SignOff
from app.core.records.users import SignIn, Token, User
from app.core.reference.account import Account
from app.core.reference.traded_legs import traded_legs
from app.core.refusals import Refusal
from app.core.times import iso, to_micros
from app.text.legs import legs_for_the_record

_MANUAL = ("page", "api_manual", "command_line")


class AuditRow(Struct, frozen=True):
    entry: int
    time_utc: str
    message: str
    operator: str
    entry_mode: str
    channel: str
    outcome: str = "ok"
    cross_id: str = ""
    order_id: str = ""
    account: str = ""
    owner: str = ""
    symbol: str = ""
    side: str = ""
    price: str = ""
    quantity: str = ""
    time_in_force: str = ""
    protocol: str = ""
    trade_id: str = ""
    consent_id: str = ""
    refusal_code: str = ""
    refusal_reason: str = ""
    detail: str = ""
    legs: str = ""
    cl_ord_id: str = ""
    orig_cl_ord_id: str = ""
    sender_sub_id: str = ""
    on_behalf_of_comp_id: str = ""
    on_behalf_of_sub_id: str = ""


def cross_id(broker: str, ticket: str | None) -> str:
    return f"{broker}/{ticket}" if ticket else ""


def audit_rows(lookups: Lookups, seq: int, entry: Entry) -> Iterator[AuditRow]:
    mode = "manual" if entry.via in _MANUAL else "automatic"
    base = AuditRow(seq, iso(entry.at), entry.happening or "", entry.user, mode, entry.via)
    if entry.command:
        asked = _refused(replace(base, message=c.action_of(entry.command)), entry.refusal)
        for command_row in _command_rows(lookups, entry, asked):
            yield _with_origin(command_row, entry.origin) if entry.origin else command_row
    elif entry.origin:
        yield from _refused_request_rows(lookups, entry, entry.origin, base)
    elif entry.happening == "resume":
        yield base
    elif entry.happening is None:
        yield from (row for fact in entry.facts if (row := _office_row(base, fact)))
    consequence = replace(base, entry_mode="automatic", channel="server")
    # An automatic submission comes before the fills that it causes.
    for ticket in entry.all(Ticket):
        if entry.ticket_named != ticket.id or entry.user != ticket.user or ticket.event == "first_order_gone":
            yield from _unasked_ticket_rows(lookups, replace(consequence, operator=ticket.user), ticket)
    for fact in entry.facts:
        if isinstance(fact, Trade):
            yield from _fill_rows(lookups, consequence, fact)
    for order in entry.all(Order):
        ended = order.status in ("cancelled", "expired") and order.event != "corrected"
        if ended and not isinstance(entry.command, c.CancelOrder):
            message = "order_self_match_cancelled" if order.event == "self_matched" else f"order_{order.status}"
            told = replace(consequence, message=message, operator=order.user)
            told = replace(told, detail=order.notice.reason) if order.notice else told
            yield _unfilled(lookups, _of_order(told, order), order)
    for instrument in entry.all(Instrument):
        if instrument.status in ("expired", "delisted") and not instrument.batch:
            yield replace(consequence, message=f"instrument_{instrument.status}", symbol=instrument.symbol)


def _command_rows(lookups: Lookups, entry: Entry, row: AuditRow) -> Iterator[AuditRow]:
    command, user = entry.command, entry.user
    stated = {name: getattr(command, name, None) for name in ("symbol", "side", "price", "quantity", "protocol")}
    row = replace(row, **{name: str(value) for name, value in stated.items() if value is not None})
    match command:
        case c.PlaceOrder():
            detail = f"hedge of {command.hedge_of}" if command.hedge_of else ""
            row = replace(row, order_id=command.id, time_in_force=command.time_in_force, detail=detail)
            yield _for_account(lookups, entry, row, command.account)
        case c.AmendOrder() | c.CancelOrder():
            order = next(iter(entry.all(Order)), None) or lookups.order_before(user, command.order, row.entry)
            if order and isinstance(command, c.CancelOrder) and not entry.refusal:
                row = _unfilled(lookups, row, order)
            yield _of_order(row, order) if order else replace(row, order_id=command.order)
        case c.OpenTicket():
            for side, account in zip(SIDES, (command.buyer, command.seller), strict=True):
                detail = _opening_detail(command) if side == command.initiator else ""
                one_side = replace(row, cross_id=cross_id(user, command.id), side=side, detail=detail)
                yield _for_account(lookups, entry, one_side, account)
        case c.TicketStep():
            then = next((each for each in entry.all(Ticket) if each.key == (user, command.ticket)), None)
            row = replace(row, detail="automatic submission set" if getattr(command, "auto_submit", False) else "")
            if ticket := then or lookups.ticket_before(user, command.ticket, row.entry):
                yield from _ticket_rows(lookups, row, ticket, with_terms=then is not None)
            else:
                yield replace(row, cross_id=cross_id(user, command.ticket))
        case c.RecordConsent():
            detail = f"{command.method}, given {iso(to_micros(command.given_at))}: {command.evidence}"
            detail = f"corrects {command.corrects}; {detail}" if command.corrects else detail
            yield replace(row, consent_id=command.id, owner=command.owner, detail=detail)
        case c.RevokeConsent():
            never = "never valid: " if command.never_valid else ""
            owner = "".join(consent.owner for consent in entry.all(Consent))
            yield replace(row, consent_id=command.consent, owner=owner, detail=never + (command.reason or ""))
        case c.WithdrawConsent():
            done = next(iter(entry.all(Withdrawal)), None)
            as_of = f"as of {iso(done.at)}: " if done else ""
            row = replace(row, owner=done.owner if done else command.owner, detail=as_of + (command.reason or ""))
            yield row
            yield from (replace(row, message="consent_withdrawn", consent_id=each.id) for each in entry.all(Consent))
        case c.ApproveConsent():
            yield replace(row, consent_id=command.consent, owner="".join(each.owner for each in entry.all(Consent)))
        case c.UpdateCustomer():
            changes = [f"name: {command.name}"] if command.name else []
            changes += [] if command.affiliates is None else [f"affiliates: {'; '.join(command.affiliates) or 'none'}"]
            if command.affiliated_since:
                changes.append(f"since: {iso(to_micros(command.affiliated_since))}")
            yield replace(row, owner=command.customer, detail="; ".join(changes))
        case c.StageImport():
            row = replace(row, detail=f"a row of import {command.batch}, which counts once that is published")
            yield from (_of_record(row, record) for record in command.records)
        case c.CancelOrderOf():
            order, row = (
                next(iter(entry.all(Order)), None),
                replace(row, detail=f"of {command.trader}: {command.reason}"),
            )
            yield _of_order(_unfilled(lookups, row, order), order) if order else replace(row, order_id=command.order)
        case c.CancelTicketOf():
            yield replace(row, cross_id=cross_id(command.trader, command.ticket), detail=command.reason)
        case c.CancelTrade() | c.MoveTrade():
            yield replace(row, trade_id=str(command.trade), detail=command.reason)
            for correction in entry.all(Correction):
                yield from _correction_rows(lookups, row, correction)
        case c.RequestQuote() | c.CancelAll():
            yield row
        case _:
            stated = {name: value for name, value in msgspec.to_builtins(command).items() if name != "do"}
            row = replace(row, detail="; ".join(f"{name}: {value}" for name, value in stated.items()))
            yield next((_of_record(row, account) for account in entry.all(Account)), row)


def _with_origin(row: AuditRow, origin: FixOrigin) -> AuditRow:
    named = next((each for each in origin.orders if each.side == row.side), origin)
    return replace(
        row,
        cl_ord_id=named.cl_ord_id,
        orig_cl_ord_id=named.orig_cl_ord_id,
        sender_sub_id=origin.sender_sub_id,
        on_behalf_of_comp_id=origin.on_behalf_of_comp_id,
        on_behalf_of_sub_id=origin.on_behalf_of_sub_id,
    )


def _refused_request_rows(lookups: Lookups, entry: Entry, origin: FixOrigin, base: AuditRow) -> Iterator[AuditRow]:
    """A FIX request that never became a command has its terms as the client wrote them."""
    refused = _with_origin(_refused(replace(base, message=origin.refused_action), entry.refusal), origin)
    for stated in origin.orders:
        row = replace(
            refused,
            cl_ord_id=stated.cl_ord_id or origin.cl_ord_id,
            orig_cl_ord_id=stated.orig_cl_ord_id,
            cross_id=cross_id(entry.user, stated.ticket),
            symbol=stated.symbol,
            side=stated.side,
            price=stated.price,
            quantity=stated.quantity,
        )
        yield _for_account(lookups, entry, row, stated.account) if stated.account else row


def _opening_detail(command: c.OpenTicket) -> str:
    parts = ["initiator"]
    if command.communication_id:
        parts.append(f"on communication {command.communication_id}")
    if command.restatement_reason:
        parts.append(f"restated because: {command.restatement_reason}")
    return "; ".join(parts)


def _of_record(row: AuditRow, record: Consent | Account | Instrument) -> AuditRow:
    if isinstance(record, Instrument):
        return replace(row, symbol=record.symbol)
    return replace(row, owner=record.owner, **{"account" if isinstance(record, Account) else "consent_id": record.id})


def _unfilled(lookups: Lookups, row: AuditRow, order: Order) -> AuditRow:
    return replace(row, price=lookups.price(order), quantity=str(order.quantity - order.filled))


def _unasked_ticket_rows(lookups: Lookups, row: AuditRow, ticket: Ticket) -> Iterator[AuditRow]:
    if ticket.event == "auto_submit_refused" or (ticket.event == "executed" and PROTOCOLS[ticket.protocol].first_step):
        row = _refused(replace(row, message="submit_cross"), ticket.notice)
    else:
        row = replace(row, message=f"ticket_{ticket.event}", detail=ticket.notice.reason if ticket.notice else "")
    yield from _ticket_rows(lookups, row, ticket, with_terms=True)


def _ticket_rows(lookups: Lookups, row: AuditRow, ticket: Ticket, *, with_terms: bool) -> Iterator[AuditRow]:
    """`with_terms` is false where only today's ticket is at hand, whose price may have been amended since."""
    row = replace(row, cross_id=cross_id(*ticket.key), symbol=ticket.symbol, protocol=ticket.protocol)
    if row.message == "send_rfq":
        initiator = ticket.party(ticket.initiator)
        yield replace(row, account=initiator.account, owner=initiator.owner)  # an RFQ has no side, price or size
        return
    if with_terms:
        row = replace(row, price=lookups.price(ticket), quantity=str(ticket.quantity))
    first_order_in = row.message == "submit_cross" and PROTOCOLS[ticket.protocol].first_step == "first_order"
    for side in SIDES if row.message in ("submit_cross", "ticket_executed") else (ticket.initiator,):
        party = ticket.party(side)
        yield replace(
            row,
            side=side,
            account=party.account,
            owner=party.owner,
            order_id=ticket.order_id(side) if row.message in ("submit_cross", "send_first_order") else "",
            consent_id=dict(ticket.consents).get(side, "") if with_terms else "",
            detail="entered earlier, as the first order" if first_order_in and side == ticket.initiator else row.detail,
        )


def _fill_rows(lookups: Lookups, row: AuditRow, trade: Trade) -> Iterator[AuditRow]:
    for side in SIDES:
        party = trade.side(side)
        yield replace(
            row,
            message="fill",
            operator=party.user,
            cross_id=cross_id(party.user, party.ticket),
            order_id=party.order,
            account=party.account,
            owner=party.owner,
            symbol=trade.symbol,
            side=side,
            price=lookups.price(trade),
            quantity=str(trade.quantity),
            trade_id=str(trade.id),
            detail="allocation" if trade.allocation else "crossed" if trade.is_cross else "",
            legs=legs_for_the_record(traded_legs(lookups.instrument(trade), side, trade)),
        )


def _correction_rows(lookups: Lookups, row: AuditRow, correction: Correction) -> Iterator[AuditRow]:
    """The fills that it takes away, and for a move the one that it adds. Each is its own side's row."""
    trade, side = correction.trade, correction.side
    steps = [("fill_cancelled", trade)]
    if side:
        steps = [("fill_moved_out", replace(trade, **{side: correction.moved_from})), ("fill_moved_in", trade)]
    for message, then in steps:
        for fill in _fill_rows(lookups, row, then):
            if side in (None, fill.side):
                yield replace(fill, message=message, detail=f"by {correction.user}: {correction.reason}")


def _office_row(row: AuditRow, fact: Fact) -> AuditRow | None:
    match fact:
        case User():
            state = f"{fact.name}, {fact.role}{', disabled' if fact.disabled else ''}"
            return replace(row, message=f"user_{fact.event}", detail=state)
        case Token():
            message = "token_revoked" if fact.revoked_at else "token_added"
            return replace(row, message=message, detail=f"{fact.id} of {fact.user}")
        case SignIn():
            how = f", as {fact.subject} of {fact.issuer or 'the provider'}" if fact.event == "linked" else ""
            return replace(
                row, message=f"sign_in_{fact.event}", detail=f"{fact.user}{how}{', password off' * fact.password_off}"
            )
        case Setting():
            return replace(
                row, message="setting_changed", detail=f"{fact.name}: {msgspec.json.encode(fact.value).decode()}"
            )
        case Talk(accepted=Approval()):
            return replace(
                row, message="accept_communication", symbol=fact.symbol or "", detail=f"{fact.id} of {fact.user}"
            )
        case Contact():
            owner = "removed" if fact.removed else fact.customer or fact.user or "nobody's"
            return replace(row, message="match_contact", detail=f"{fact.text}: {owner}")
        case Talk():
            return replace(row, message="log_communication", symbol=fact.symbol or "", detail=f"{fact.id}, {fact.kind}")
        case Objection():
            detail = f"{fact.refusal.code}, for a communication begun {iso(fact.started_at)}: {fact.refusal.reason}"
            row = replace(row, cross_id=cross_id(fact.user, fact.ticket), symbol=fact.symbol)
            return replace(row, message="draft_objection", detail=detail)
        case Attachment():
            return replace(row, message="attach_file", detail=f"{fact.name} to {fact.subject}, SHA-256 {fact.sha256}")
        case Access():
            return replace(row, message="record_access", detail=f"{fact.how}: {fact.subject}")
        case Alert():
            note = fact.reviews[-1].note if fact.reviews else fact.summary
            row = replace(row, cross_id=cross_id(*fact.ticket) if fact.ticket else "")
            return replace(row, message=f"alert_{fact.status}", detail=f"{fact.id}, {fact.kind}: {note}")
    return _supervisory_row(row, fact)


def _supervisory_row(row: AuditRow, fact: Fact) -> AuditRow | None:
    match fact:
        case ConsentLink():
            detail = f"{fact.id}, wording {fact.wording.version}" + (
                f", by “{fact.answer.name}”" if fact.answer else ""
            )
            status = fact.status(fact.made_at).replace("waiting", "made")
            return replace(row, message=f"consent_link_{status}", owner=fact.owner, detail=detail)
        case Consent():
            return replace(row, message="record_consent", owner=fact.owner, consent_id=fact.id, detail=fact.evidence)
        case OutsideFile():
            return replace(row, message="import_outside_file", detail=f"{fact.name}, SHA-256 {fact.sha256}")
        case SignOff():
            return replace(row, message="sign_off", detail=f"{fact.period.name}, at head {fact.head}: {fact.note}")
    return None


def _refused(row: AuditRow, refusal: Refusal | None) -> AuditRow:
    if refusal is None:
        return row
    return replace(row, outcome="refused", refusal_code=refusal.code, refusal_reason=refusal.detail)


def _of_order(row: AuditRow, order: Order) -> AuditRow:
    return replace(
        row,
        cross_id=cross_id(order.user, order.ticket),
        order_id=order.id,
        account=order.account,
        owner=order.owner,
        symbol=order.symbol,
        side=order.side,
        time_in_force=order.time_in_force,
    )


def _for_account(lookups: Lookups, entry: Entry, row: AuditRow, account_id: str) -> AuditRow:
    """The owner as the entry recorded it, or else as the journal then had it, since an account can change hands."""
    owners = [order.owner for order in entry.all(Order) if order.account == account_id]
    parties = (party for ticket in entry.all(Ticket) for party in (ticket.buyer, ticket.seller))
    owners += [party.owner for party in parties if party.account == account_id]
    if not owners and (account := lookups.account(account_id, row.entry)):
        owners = [account.owner]
    return replace(row, account=account_id, owner=owners[0] if owners else "")
