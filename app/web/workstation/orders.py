"""Ordinary orders and RFQs."""

import re

from fastapi import Response
from msgspec.structs import replace

from app.access.roles import TRADING
from app.core import commands as c
from app.core.cancel_all import live_tickets
from app.core.crossing.ticket import Ticket
from app.core.fields import Side
from app.core.market.instruments import Instrument
from app.core.market.orders import Order, Rfq
from app.core.market.prices import to_decimal
from app.core.refusals import Refused, invalid
from app.desk.desk import Desk
from app.store.trading import ticket_numbered
from app.text.counts import counted
from app.text.prices import show_average, show_price
from app.web.common.forms import Form, FormRefused
from app.web.common.pages import PageRequest, SignedIn, key_of, reply
from app.web.common.routing import Routes
from app.web.common.shorthand import typed_instrument
from app.web.workstation.accounts import only_account, recent_accounts, typed_account
from app.web.workstation.cautions import cautions, confirm_terms

routes = Routes("/desk")


def order_id(key: str) -> str:
    return f"O-{key}"


async def report(desk: Desk, order: Order) -> str:
    instrument = (await desk.listings([order])).of(order)
    words = f"{order.side.capitalize()} {order.quantity:,} {order.symbol} at {show_price(order.price, instrument)}"
    parts = [f"{order.filled:,} filled at {show_average(order.cost, order.filled, instrument)}"] if order.filled else []
    if order.status != "filled":
        parts.append(
            f"{order.remaining:,} working" if order.remaining else f"{order.quantity - order.filled:,} cancelled"
        )
    return f"{words}: {', '.join(parts)}."


async def _instrument(request: PageRequest, form: Form) -> Instrument | None:
    with form.field("symbol"):
        return await typed_instrument(request.desk, form.text("symbol"))
    return None


def _account(request: PageRequest, form: Form) -> str | None:
    if form.require("account", "Choose an account."):
        with form.field("account"):
            return typed_account(request.desk.view, request.user, form.exact("account"), "account").id
    return None


async def _ticket_id(request: PageRequest, typed: str) -> str | None:
    """For a ticket's number, or its id."""
    number = int(typed) if re.fullmatch("[1-9][0-9]{0,8}", typed) else None
    found = await request.desk.read(lambda db: ticket_numbered(db, request.user, number)) if number else None
    return found.id if found else typed or None


def _tab_for(order: Order) -> str:
    return "fills" if order.status == "filled" else "orders"


def _working(request: PageRequest, name: str) -> Order:
    order = request.desk.view.orders.get((request.user, name))
    if order is None:
        raise Refused("order_done", "That order is no longer working.", "See the fills, or enter a new order.")
    return order


@routes.post("/orders", TRADING)
async def place_order(request: SignedIn) -> Response:
    form = await request.trading_form()
    instrument = await _instrument(request, form)
    stated = {
        "id": order_id(key_of(form)),
        "account": _account(request, form),
        "symbol": instrument and instrument.symbol,
        "price": form.price(instrument),
        "quantity": form.quantity(),
    }
    stated |= {"hedge_of": await _ticket_id(request, form.text("hedge_of"))}
    command = form.parse(stated | form.given("side", "time_in_force"), c.PlaceOrder)
    await confirm_terms(request.desk, form, request.desk.view.instrument(command.symbol))
    entry = await request.submit(command)
    return reply(
        said=await report(request.desk, entry.all(Order)[0]),
        fill={"order-quantity": "", "order-account": command.account},
        tab=_tab_for(entry.all(Order)[0]),
    )


@routes.post("/rfqs", TRADING)
async def request_quote(request: SignedIn) -> Response:
    form = await request.trading_form()
    instrument = await _instrument(request, form)
    stated = {
        "symbol": instrument and instrument.symbol,
        "quantity": form.quantity() if form.text("quantity") else None,
    }
    command = form.parse(stated, c.RequestQuote)
    await request.submit(command, form)
    return reply(said=f"Requested a quote in {command.symbol}.")


@routes.get("/answer", TRADING)
async def answer_rfq(request: SignedIn, side: Side) -> Response:
    """Sets the order ticket up at the best price on that side, ready for Enter."""
    instrument = await typed_instrument(request.desk, request.query.exact("symbol"))
    best = request.desk.view.book(instrument.symbol).side[side].best
    values = {
        "order-symbol": instrument.symbol,
        f"order-side-{side}": True,
        "order-price": show_price(best.price, instrument) if best else "",
        **({"order-quantity": lots} if (lots := request.query.text("quantity")) else {}),
    }
    return reply(watch=instrument.symbol, fill=values, focus="order-price")


@routes.get("/quote", TRADING)
async def quote_dialog(request: SignedIn) -> Response:
    view = request.desk.view
    instrument = await typed_instrument(request.desk, request.query.exact("symbol"))
    best = {name: side.best for name, side in view.book(instrument.symbol).side.items()}
    recent = await request.desk.read(lambda connection: recent_accounts(connection, request.user))
    account = request.query.text("account") or only_account(view, request.user) or next(iter(recent), "")
    return request.dialog("workstation/quote.html", instrument=instrument, best=best, account=account)


@routes.post("/quote", TRADING)
async def send_quote(request: SignedIn) -> Response:
    """A bid and an offer, as two ordinary orders."""
    form = await request.trading_form()
    instrument, account, lots = await _instrument(request, form), _account(request, form), form.quantity()
    bid, offer = (form.ticks(instrument, name) for name in ("bid", "offer"))
    if bid is not None and offer is not None and bid >= offer:
        form.errors["offer"] = "The offer must be above the bid."
    if form.errors or not (instrument and account and lots) or bid is None or offer is None:
        raise FormRefused(form.errors)
    doubts = [each for ticks in (bid, offer) for each in await cautions(request.desk, instrument, ticks, lots)]
    form.confirm(list(dict.fromkeys(doubts)), f"{instrument.symbol} {bid} {offer} {lots}")
    name = order_id(key_of(form))
    first = c.PlaceOrder(name, account, instrument.symbol, "buy", to_decimal(bid, instrument.tick), lots)
    second = replace(first, id=f"{name}-S", side="sell", price=to_decimal(offer, instrument.tick))
    said = await report(request.desk, (await request.submit(first)).all(Order)[0])
    try:
        said += " " + await report(request.desk, (await request.submit(second)).all(Order)[0])
    except Refused as refused:
        if refused.refusal.code == "unavailable":
            raise
        return reply(warned=f"{said} The offer was refused: {refused.refusal.detail}", dialog="close", tab="orders")
    return reply(said=said, dialog="close", watch=instrument.symbol, tab="orders")


@routes.get("/orders/amend", TRADING)
async def amend_dialog(request: SignedIn) -> Response:
    return request.dialog("workstation/amend.html", order=_working(request, request.query.exact("order")))


@routes.post("/orders/amend", TRADING)
async def amend_order(request: SignedIn) -> Response:
    form = await request.trading_form()
    order = _working(request, form.exact("order"))
    instrument = request.desk.view.instruments[order.symbol]
    command = form.parse(
        {"order": order.id, "price": form.price(instrument), "quantity": form.quantity()}, c.AmendOrder
    )
    await confirm_terms(request.desk, form, instrument)
    entry = await request.submit(command, form)
    return reply(said=f"Amended. {await report(request.desk, entry.all(Order)[0])}", dialog="close")


@routes.post("/orders/cancel", TRADING)
async def cancel_order(request: SignedIn) -> Response:
    form = await request.trading_form()
    order = (await request.submit(form.parse({"order": form.exact("order")}, c.CancelOrder), form)).all(Order)[0]
    return reply(said=await report(request.desk, order))


@routes.get("/orders/cancel-all", TRADING)
async def cancel_all_dialog(request: SignedIn) -> Response:
    view = request.desk.view
    orders = [each for each in view.orders.values() if each.user == request.user]
    tickets = live_tickets(view.tickets.values(), request.user)
    return request.dialog("workstation/cancel_all.html", orders=orders, tickets=tickets)


@routes.post("/orders/cancel-all", TRADING)
async def cancel_all(request: SignedIn) -> Response:
    entry = await request.submit(c.CancelAll(), await request.trading_form())
    tickets = {each.id for each in entry.all(Ticket) if each.event == "cancelled"}
    orders = [each for each in entry.all(Order) if each.ticket not in tickets]
    also = f" and {counted(len(tickets), 'ticket')}" if tickets else ""
    return reply(said=f"Cancelled {counted(len(orders), 'order')}{also}.", dialog="close")


@routes.get("/solicit", TRADING)
async def solicit(request: SignedIn) -> Response:
    """The text is built from the public book or board, never from the order or ticket behind them."""
    view = request.desk.view
    if name := request.query.exact("order"):
        order = _working(request, name)
        lots, price = (
            view.book(order.symbol).quantity_at(order.price),
            show_price(order.price, view.instruments[order.symbol]),
        )
        shown = "bid" if order.side == "buy" else "offered"
        text = f"{order.symbol}: {lots:,} {shown} at {price} on the screen. Any interest?"
    else:
        live = (
            each
            for each in view.board(request.now)
            if isinstance(each, Rfq) and str(each.id) == request.query.text("rfq")
        )
        if (rfq := next(live, None)) is None:
            raise invalid("", "That RFQ is no longer on the board.")
        size = f" for {rfq.quantity:,}" if rfq.quantity else ""
        text = f"{rfq.symbol}: there is an RFQ{size} on the screen. Can you quote it?"
    return request.dialog("workstation/solicit.html", text=text)
