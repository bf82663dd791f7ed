"""The rows that a journal entry writes. The read tables are exactly this function of the journal."""

import hashlib
import re
from collections.abc import Callable, Iterator
from typing import Any

from sqlalchemy import Table

from app.core.commands import AmendOrder, CancelOrder, OpenTicket
from app.core.controls.records import Correction, Halt, Stop
from app.core.crossing.consent import Consent, Withdrawal
from app.core.crossing.ticket import Talk, Ticket
from app.core.entries import Entry, Fact
from app.core.fields import SIDES, Side
from app.core.market.hours import Schedule
from app.core.market.instruments import Instrument
from app.core.market.orders import CrossNotice, Order, Rfq, Trade
from app.core.records.alerts import Alert, AlertedCross
from app.core.records.contacts import Contact, Transcript
from app.core.records.documents import Access, Attachment
from app.core.records.imports import Import, ImportRun
from app.core.records.links import ConsentLink
from app.core.records.objections import Objection
from app.core.records.outside import OutsideCross, OutsideFile, OutsideRfq
from app.core.records.outside_reference import OutsideAccount, OutsideInstrument
from app.core.records.settings import Setting
from app.core.records.signoffs import SignedCrosses, SignOff
from app.core.records.users import SignIn, Token, User
from app.core.reference.account import Account
from app.core.reference.customer import Customer
from app.core.reference.names import name_key
from app.core.times import NEVER
from app.store import tables as t
from app.store.rows import encode
from app.text.names import unaccented

Row = dict[str, Any]

_WORD = re.compile(r"([^\W_]{1,40})[^\W_]*")  # a long one is kept by its start


def words_of(*texts: str) -> list[str]:
    """What a search can find them by."""
    return list(dict.fromkeys(_WORD.findall(unaccented(" ".join(texts)))))


def pair_of(one: str, other: str) -> str:
    """The same for two keys of names, whichever of them bought."""
    return hashlib.sha256("\n".join(sorted((one, other))).encode()).hexdigest()[:16]


def fingerprint(consent: Consent) -> str:
    """The same for two records of one consent, whoever recorded it and under whichever id."""
    content = (
        name_key(consent.owner),
        consent.given_at,
        consent.method,
        " ".join(consent.evidence.split()).casefold(),
        consent.expires_at,
        sorted(consent.groups),
        consent.ticket,
        consent.ticket_user,
    )
    return hashlib.sha256(encode(content).encode()).hexdigest()[:32]


def _order_columns(order: Order) -> Row:
    return {
        "user": order.user,
        "id": order.id,
        "symbol": order.symbol,
        "owner": name_key(order.owner),
        "working": order.remaining > 0,
        "placed_at": order.placed_at,
        "notice_at": order.notice_at,
    }


def _ticket_columns(ticket: Ticket) -> Row:
    owners = {"buyer": name_key(ticket.buyer.owner), "seller": name_key(ticket.seller.owner)}
    talk = {"talk": ticket.talk.id if ticket.talk else None}
    words = words_of(ticket.id, ticket.name, ticket.symbol, *ticket.owners, ticket.buyer.account, ticket.seller.account)
    columns = _fields("user", "id", "symbol", "status", "opened_at", "number")(ticket)
    return columns | owners | talk | {"words": " " + " ".join(words)}


def _trade_columns(trade: Trade) -> Row:
    pair = pair_of(name_key(trade.buy.owner), name_key(trade.sell.owner))
    return {"id": trade.id, "symbol": trade.symbol, "at": trade.at, "pair": pair}


def fill_columns(trade: Trade, side: Side) -> Row:
    party = trade.side(side)
    return {
        "user": party.user,
        "trade": trade.id,
        "side": side,
        "order": party.order,
        "at": trade.at,
        "account": party.account,
        "symbol": trade.symbol,
        "quantity": 0 if trade.cancelled else trade.quantity,
    }


def _correction_columns(correction: Correction) -> Row:
    return {"trade": correction.trade.id, "at": correction.at, "kind": "moved" if correction.side else "cancelled"}


def _account_columns(account: Account) -> Row:
    return _fields("id", "kind", "batch")(account) | {"owner": name_key(account.owner)}


def _consent_columns(consent: Consent) -> Row:
    status = consent.status(-NEVER)
    return {
        "id": consent.id,
        "recorded_by": consent.recorded_by,
        "method": consent.method,
        "given_at": consent.given_at,
        "recorded_at": consent.recorded_at,
        "ends_at": consent.ends_at,
        "ticket_user": consent.ticket_user,
        "batch": consent.batch,
        "owner": name_key(consent.owner),
        "withdrawn": None if status == "in_force" else status,
        "fingerprint": fingerprint(consent),
        "words": " " + " ".join(words_of(consent.owner, consent.evidence, consent.id, consent.ticket or "")),
    }


def _talk_columns(talk: Talk) -> Row:
    words = words_of(*talk.participants, talk.reference, talk.notes, talk.symbol or "", talk.id)
    return _fields("user", "id", "kind", "started_at", "lasted_until")(talk) | {"words": " " + " ".join(words)}


def _alert_columns(alert: Alert) -> Row:
    broker, ticket = alert.ticket or (None, None)
    columns = _fields("id", "status", "at", "kind", "severity", "user", "assignee", "about")(alert)
    return columns | {"ticket_user": broker, "ticket": ticket}


def _alerted_columns(cross: AlertedCross) -> Row:
    return _fields("alert", "key", "at")(cross) | {"findings": len(cross.findings)}


def _outside_columns(cross: OutsideCross) -> Row:
    texts = (cross.cross_id, cross.instrument, cross.buyer or "", cross.seller or "", cross.broker or "")
    return _fields("id", "cross_id", "instrument")(cross) | {
        "kind": "suspect" if cross.suspect else "cross",
        "buyer_account": cross.buyer or "",
        "seller_account": cross.seller or "",
        "words": " " + " ".join(words_of(*texts)),
        "at": cross.crossed_at,
    }


def _outside_account_columns(account: OutsideAccount) -> Row:
    status = "removed" if account.removed else "kept"
    return {"key": account.key, "id": account.id, "owner": name_key(account.owner), "status": status}


def _outside_instrument_columns(record: OutsideInstrument) -> Row:
    status = "removed" if record.removed else "kept"
    return _fields("month", "security_id")(record.listing) | {"key": record.key, "status": status}


def _signoff_columns(signed: SignOff) -> Row:
    return {"period": signed.period.name, "at": signed.at, "since": signed.period.since, "until": signed.period.until}


def _fields(*names: str) -> Callable[[Any], Row]:
    return lambda record: {name: getattr(record, name) for name in names}


_HOMES: dict[type, tuple[Table, Callable[[Any], Row]]] = {
    Order: (t.orders, _order_columns),
    Trade: (t.trades, _trade_columns),
    Rfq: (t.rfqs, _fields("id", "at", "symbol")),
    CrossNotice: (t.notices, _fields("id", "at")),
    Ticket: (t.tickets, _ticket_columns),
    Talk: (t.talks, _talk_columns),
    Transcript: (t.transcripts, _fields("user", "talk")),
    Contact: (t.contacts, _fields("key")),
    Consent: (t.consents, _consent_columns),
    Instrument: (
        t.instruments,
        _fields("symbol", "edition", "rulebook", "group", "status", "month", "stops_at", "batch", "security_id"),
    ),
    Withdrawal: (t.withdrawals, lambda withdrawal: {"owner": name_key(withdrawal.owner)}),
    Objection: (t.objections, _fields("user")),
    Account: (t.accounts, _account_columns),
    Customer: (t.customers, _fields("id")),
    Schedule: (t.schedules, _fields("name")),
    Correction: (t.corrections, _correction_columns),
    Halt: (t.halts, _fields("scope", "name")),
    Stop: (t.stops, _fields("scope", "name")),
    Import: (t.imports, _fields("batch")),
    ImportRun: (t.import_runs, _fields("id", "status", "sha256", "started_at")),
    User: (t.users, _fields("name")),
    Token: (t.tokens, _fields("id", "digest")),
    SignIn: (t.sign_ins, _fields("user", "subject")),
    Setting: (t.settings, _fields("name")),
    Attachment: (t.attachments, _fields("id", "subject")),
    Access: (t.accesses, _fields("subject")),
    Alert: (t.alerts, _alert_columns),
    AlertedCross: (t.alerted_crosses, _alerted_columns),
    OutsideCross: (t.outside_crosses, _outside_columns),
    OutsideRfq: (t.outside_rfqs, lambda rfq: {"instrument": rfq.instrument, "at": rfq.event.at}),
    OutsideFile: (t.outside_files, _fields("id", "at")),
    OutsideAccount: (t.outside_accounts, _outside_account_columns),
    OutsideInstrument: (t.outside_instruments, _outside_instrument_columns),
    SignOff: (t.signoffs, _signoff_columns),
    SignedCrosses: (t.signed_crosses, _fields("period", "at")),
    ConsentLink: (t.links, lambda link: _fields("id", "digest", "made_at")(link) | {"owner": name_key(link.owner)}),
}
# The column that names each kind of record whose every version is kept.
VERSIONED: dict[type, str] = {Account: "id", Customer: "id", User: "name", Schedule: "name", Setting: "name"}


def home_of(kind: type) -> Table:
    return _HOMES[kind][0]


def columns_of(fact: Fact) -> Row:
    return _HOMES[type(fact)][1](fact)


def project(seq: int, entry: Entry) -> Iterator[tuple[Table, Row]]:
    """A later row replaces an earlier one with the same key."""
    for table, row in _rows(seq, entry):
        row["entry"] = seq
        yield table, row


def _rows(seq: int, entry: Entry) -> Iterator[tuple[Table, Row]]:
    if entry.receipt:
        yield t.receipts, {"name": entry.receipt}
    steps = _refused_step(entry) if entry.refusal else {}
    if entry.refusal and isinstance(tried := entry.command, OpenTicket):
        yield t.attempts, {"seq": seq, "at": entry.at, "buyer_account": tried.buyer, "seller_account": tried.seller}
    for place, fact in enumerate(entry.facts):
        table, columns = _HOMES[type(fact)]
        row = columns(fact)
        row["body"] = encode(fact)
        if isinstance(fact, Order):
            if fact.ticket:
                steps.setdefault((fact.user, fact.ticket), "order")
            if fact.event == "reentered":
                yield (
                    t.reentries,
                    {name: row[name] for name in ("user", "id", "owner", "body")} | {"seq": seq, "at": entry.at},
                )
        elif isinstance(fact, Trade):
            yield from ((t.fills, fill_columns(fact, side)) for side in SIDES)
        elif isinstance(fact, Correction):
            row["seq"] = seq
            yield from ((t.fills, fill_columns(fact.trade, side)) for side in SIDES)
        elif isinstance(fact, Ticket):
            steps[fact.key] = fact.event
            for _, consent in fact.consents:
                yield t.reliances, {"consent": consent, "user": fact.user, "ticket": fact.id}
        elif isinstance(fact, Consent):
            for word in row["words"].split():
                yield t.consent_words, {"word": word, "consent": fact.id}
        elif isinstance(fact, Talk):
            for name in fact.participants:
                yield t.participants, {"name": name_key(name), "user": fact.user, "talk": fact.id}
        elif isinstance(fact, Access | Withdrawal):
            row["seq"] = seq
        elif isinstance(fact, Halt):
            yield t.halt_changes, {"seq": seq, "place": place, "at": entry.at, "body": row["body"]}
        elif isinstance(fact, Objection):
            row |= {"seq": seq, "place": place, "at": entry.at}
        elif named_by := VERSIONED.get(type(fact)):
            version = {"kind": str(table.name), "name": row[named_by], "seq": seq, "body": row["body"]}
            yield t.versions, version | {"owner": row.get("owner"), "batch": row.get("batch")}
        yield table, row
    for (user, ticket), what in steps.items():
        yield t.steps, {"user": user, "ticket": ticket, "seq": seq, "at": entry.at, "what": what}


def _refused_step(entry: Entry) -> dict[tuple[str, str], str]:
    ticket = entry.ticket_named
    if isinstance(entry.command, AmendOrder | CancelOrder):
        ticket = entry.command.order.rpartition(":")[0]
    refusal = entry.refusal
    return {(entry.user, each): refusal.code for each in (ticket, refusal.ticket) if each} if refusal else {}
