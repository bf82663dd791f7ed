"""The commands, as routes."""

from collections.abc import Callable
from typing import Any

from fastapi import Request, Response
from msgspec import Struct

from app.access.roles import COMMAND_ROLES, SUPERVISOR
from app.core import commands as c
from app.core.cancel_all import accepted_crosses
from app.core.controls.records import Correction, Halt, Stop
from app.core.crossing.consent import Consent, Withdrawal
from app.core.crossing.ticket import Ticket
from app.core.entries import Entry
from app.core.fields import Name, Text
from app.core.market.hours import Schedule
from app.core.market.instruments import Instrument, Priced
from app.core.market.orders import Order, Rfq
from app.core.parsing import parse, parse_json_object
from app.core.reference.account import Account
from app.core.reference.customer import Customer
from app.core.refusals import invalid
from app.web.api import shapes as s
from app.web.api.openapi import documented
from app.web.api.replies import MAX_KEY, as_json, find_visible, read_body, shaper_for
from app.web.api.shaper import Shaper, ticket_as_seen_by
from app.web.common.routing import Routes, caller, header, permit_of, services_of

routes = Routes("/api/v1")


class _Whose(Struct):
    user: Name | None = None
    reason: Text = ""


def _ticket(shape: Shaper, entry: Entry) -> s.TicketOut:
    command = entry.command
    key = (
        (command.trader, command.ticket) if isinstance(command, c.CancelTicketOf) else (entry.user, entry.ticket_named)
    )
    return shape.ticket([each for each in entry.all(Ticket) if each.key == key][-1])


def _cancelled(shape: Shaper, entry: Entry) -> s.CancelledOut:
    return s.CancelledOut(
        items=[shape.order(order) for order in entry.all(Order)],
        next=None,
        cancelled_tickets=[each.id for each in entry.all(Ticket) if each.event == "cancelled"],
        accepted_tickets=[],
    )


def _named(entry: Entry) -> Instrument:
    """Spreads may have changed or made way with it."""
    symbol = getattr(entry.command, "symbol", None)
    return [each for each in entry.all(Instrument) if each.symbol == symbol and each.status != "replaced"][-1]


# An answer is made from the command's journal entry alone, so a repeat gets the first one again.
_ANSWERS: dict[Any, Callable[[Shaper, Entry], object]] = {
    s.OrderOut: lambda shape, entry: shape.order(entry.all(Order)[0]),
    s.CancelledOut: _cancelled,
    s.NoticeOut: lambda shape, entry: shape.notice(entry.all(Rfq)[0]),
    s.TicketOut: _ticket,
    s.ConsentOut: lambda shape, entry: shape.consent(entry.all(Consent)[-1], entry.at),
    s.WithdrawalOut: lambda shape, entry: shape.withdrawal(entry.all(Withdrawal)[0]),
    s.CustomerOut: lambda shape, entry: shape.customer(entry.all(Customer)[0]),
    s.InstrumentOut: lambda shape, entry: shape.instrument(_named(entry)),
    s.AccountOut: lambda shape, entry: shape.account(entry.all(Account)[0]),
    s.HaltOut: lambda shape, entry: shape.halt(entry.all(Halt)[0], True),
    s.StopOut: lambda shape, entry: shape.stop(entry.all(Stop)[0], True),
    s.CorrectionOut: lambda shape, entry: shape.correction(entry.all(Correction)[0]),
    Schedule: lambda _, entry: entry.all(Schedule)[0],
}


_FOR_ANOTHER: dict[type, tuple[Any, Any]] = {
    c.CancelOrder: (c.CancelOrderOf, Order),
    c.CancelTicket: (c.CancelTicketOf, Ticket),
}


async def _for_another(request: Request, kind: type[c.AnyCommand], record: Any) -> c.AnyCommand:
    """A supervisor may give a `reason`, and must name the `user` where several have used the id."""
    body = await request.body()
    given = dict(request.query_params) | (parse_json_object(body) if body.strip() else {})
    asked = parse({name: given[name] for name in ("user", "reason") if name in given}, _Whose)
    found = await find_visible(request, record, next(iter(request.path_params.values())), asked.user)
    return parse({**request.path_params, "trader": found.user, "reason": asked.reason}, kind)


def _route(method: str, path: str, kind: type[c.AnyCommand], returns: Any, status: int = 200) -> None:
    answer = _ANSWERS[returns]

    async def endpoint(request: Request) -> Response:
        if kind in _FOR_ANOTHER and caller(request).role == "supervisor":
            command = await _for_another(request, *_FOR_ANOTHER[kind])
        else:
            command = await read_body(request, kind, **request.path_params)
        key = header(request, b"idempotency-key") or None
        if key and (len(key) > MAX_KEY or "\x00" in key):
            raise invalid("Idempotency-Key", f"Idempotency-Key can have at most {MAX_KEY} characters, and no NUL.")
        entry = await permit_of(request).submit(command, key)
        priced: list[Priced] = [each for each in entry.facts if isinstance(each, Order | Ticket)]
        priced += [each.trade for each in entry.all(Correction)] if returns is s.CorrectionOut else []
        shaped = answer(await shaper_for(request, priced), entry)
        if isinstance(shaped, s.TicketOut):
            shaped = ticket_as_seen_by(caller(request), shaped)
        if isinstance(shaped, s.CancelledOut) and isinstance(command, c.CancelAll):
            # These are no part of the entry, so a repeat names those that are still to run.
            accepted = accepted_crosses(services_of(request).desk.view.tickets.values(), entry.user, command.symbol)
            shaped.accepted_tickets = [each.id for each in accepted]
        return as_json(shaped, status)

    options = documented(returns, kind, status)
    roles = COMMAND_ROLES[kind] | (SUPERVISOR if kind in _FOR_ANOTHER else frozenset())
    routes.add(method, path, roles, name=c.action_of(kind), description=kind.__doc__, **options)(endpoint)


_route("POST", "/orders", c.PlaceOrder, s.OrderOut, 201)
_route("DELETE", "/orders/{order}", c.CancelOrder, s.OrderOut)
_route("PATCH", "/orders/{order}", c.AmendOrder, s.OrderOut)
_route("POST", "/orders/cancel-all", c.CancelAll, s.CancelledOut)
_route("POST", "/rfqs", c.RequestQuote, s.NoticeOut, 201)
_route("POST", "/tickets", c.OpenTicket, s.TicketOut, 201)
_route("PATCH", "/tickets/{ticket}", c.AmendTicket, s.TicketOut)
_route("POST", "/tickets/{ticket}/rfq", c.SendRfq, s.TicketOut)
_route("POST", "/tickets/{ticket}/first-order", c.SendFirstOrder, s.TicketOut)
_route("POST", "/tickets/{ticket}/cross", c.SubmitCross, s.TicketOut)
_route("DELETE", "/tickets/{ticket}", c.CancelTicket, s.TicketOut)
_route("POST", "/consents", c.RecordConsent, s.ConsentOut, 201)
_route("POST", "/consents/{consent}/revoke", c.RevokeConsent, s.ConsentOut)
_route("POST", "/consents/{consent}/approve", c.ApproveConsent, s.ConsentOut)
_route("POST", "/withdrawals", c.WithdrawConsent, s.WithdrawalOut, 201)
_route("PATCH", "/customers/{customer:path}", c.UpdateCustomer, s.CustomerOut)
_route("POST", "/instruments", c.AddInstrument, s.InstrumentOut, 201)
_route("PATCH", "/instruments/{symbol:path}", c.CorrectInstrument, s.InstrumentOut)
_route("DELETE", "/instruments/{symbol:path}", c.DelistInstrument, s.InstrumentOut)
_route("POST", "/accounts", c.AddAccount, s.AccountOut, 201)
_route("PATCH", "/accounts/{account:path}", c.UpdateAccount, s.AccountOut)
_route("PUT", "/hours/{name}", c.SetHours, Schedule)
_route("PUT", "/limits/{account:path}", c.SetLimits, s.AccountOut)
_route("POST", "/halts", c.Halt, s.HaltOut, 201)
_route("POST", "/halts/resume", c.Resume, s.HaltOut)
_route("POST", "/stops", c.StopTrading, s.StopOut, 201)
_route("POST", "/stops/lift", c.AllowTrading, s.StopOut)
_route("POST", "/trades/{trade}/cancel", c.CancelTrade, s.CorrectionOut)
_route("POST", "/trades/{trade}/move", c.MoveTrade, s.CorrectionOut)
