"""Ordinary orders and RFQs."""

from fastapi import Response

from app.access.roles import TRADING
from app.core import commands as c
from app.core.fields import Side
from app.core.market.instruments import Instrument
from app.core.market.orders import Order, Rfq
from app.core.refusals import Refused, invalid
from app.desk.desk import Desk
from app.text.prices import show_average, show_price
from app.web.common.forms import Form
from app.web.common.instruments import typed_instrument
from app.web.common.pages import PageRequest, SignedIn, key_of, reply
from app.web.common.routing import Routes
from app.web.workstation.cautions import confirm_terms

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


def _instrument(request: PageRequest, form: Form) -> Instrument | None:
    with form.field("symbol"):
        return typed_instrument(request.desk.view, form.text("symbol"))
    return None


def _working(request: PageRequest, name: str) -> Order:
    order = request.desk.view.orders.get((request.user, name))
    if order is None:
        raise Refused("order_done", "That order is no longer working.", "See the fills, or enter a new order.")
    return order


@routes.post("/orders", TRADING)
async def place_order(request: SignedIn) -> Response:
    form = await request.trading_form()
    instrument = _instrument(request, form)
    form.require("account", "Choose an account.")
    stated = {
        "id": order_id(key_of(form)),
        "account": form.exact("account"),
        "symbol": instrument and instrument.symbol,
        "price": form.price(instrument),
        "quantity": form.quantity(),
    }
    command = form.parse(stated | form.given("side", "time_in_force", "hedge_of"), c.PlaceOrder)
    instrument = request.desk.view.instruments[command.symbol]
    await confirm_terms(request.desk, form, instrument)
    entry = await request.submit(command)
    return reply(said=await report(request.desk, entry.all(Order)[0]), fill={"order-quantity": ""})


@routes.post("/rfqs", TRADING)
async def request_quote(request: SignedIn) -> Response:
    form = await request.trading_form()
    instrument = _instrument(request, form)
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
    instrument = typed_instrument(request.desk.view, request.query.exact("symbol"))
    best = request.desk.view.book(instrument.symbol).side[side].best
    values = {
        "order-symbol": instrument.symbol,
        f"order-side-{side}": True,
        "order-price": show_price(best.price, instrument) if best else "",
        **({"order-quantity": lots} if (lots := request.query.text("quantity")) else {}),
    }
    return reply(watch=instrument.symbol, fill=values, focus="order-price")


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


@routes.post("/orders/cancel-all", TRADING)
async def cancel_all(request: SignedIn) -> Response:
    count = len((await request.submit(c.CancelAll(), await request.trading_form())).all(Order))
    return reply(said=f"Cancelled {count} order{'' if count == 1 else 's'}.")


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
