"""Each action asks for a reason, and says beforehand what it will cancel."""

from collections.abc import Iterable
from typing import Any, Literal

from fastapi import Response

from app.access.roles import SUPERVISOR
from app.access.users import list_users
from app.core import commands as c
from app.core.controls.records import Halt, halt_of
from app.core.crossing.ticket import Ticket
from app.core.market.orders import Order
from app.core.refusals import Refused, invalid, not_found
from app.desk.view import View
from app.text.counts import counted
from app.text.names import Spellings
from app.web.common.forms import Form
from app.web.common.pages import SignedIn, reply
from app.web.common.routing import Routes

routes = Routes("/supervisor")

Action = Literal[
    "stop", "allow", "halt", "resume", "limits", "cancel-order", "cancel-ticket", "cancel-trade", "move-trade"
]

# Each one's command, the fields that go into it as they are, and what is said afterwards.
_ACTIONS: dict[Action, tuple[type[c.AnyCommand], tuple[str, ...], str]] = {
    "stop": (c.StopTrading, ("trader", "account"), "Stopped."),
    "allow": (c.AllowTrading, ("trader", "account"), "The stop is lifted."),
    "halt": (c.Halt, ("symbol", "product"), "Halted."),
    "resume": (c.Resume, ("symbol", "product"), "The halt is lifted."),
    "limits": (c.SetLimits, ("account",), "The limits are saved."),
    "cancel-order": (c.CancelOrderOf, ("trader", "order"), "Done."),
    "cancel-ticket": (c.CancelTicketOf, ("trader", "ticket"), "Done."),
    "cancel-trade": (c.CancelTrade, ("trade",), "The trade is cancelled."),
    "move-trade": (c.MoveTrade, ("trade", "side", "account"), "The trade is moved."),
}
_SUGGESTIONS = 3000


@routes.get("/ask/{action}", SUPERVISOR)
async def ask(request: SignedIn, action: Action) -> Response:
    query, view = request.query, request.desk.view
    given = _given(view, action, query)
    context: dict[str, Any] = {"action": action, "given": given, "effect": _effect(view, action, given)}
    if action in ("cancel-trade", "move-trade"):
        number = query.number("trade") or 0
        context["trade"] = await request.desk.rehearse(lambda state, _: state.archive.trade(number))
        if context["trade"] is None:
            raise not_found("trade", str(number))
        context["instrument"] = (await request.desk.listings([context["trade"]])).of(context["trade"])
    elif action in ("cancel-order", "cancel-ticket"):
        key = (query.exact("trader"), query.exact(action.removeprefix("cancel-")))
        if (record := (view.orders if action == "cancel-order" else view.tickets).get(key)) is None:
            raise Refused("order_done", "That is no longer open.")
        context |= {"record": record, "instrument": view.listing_of(record)}
    users = await request.desk.read(list_users) if action == "stop" and not given else []
    context["traders"] = [each.name for each in users if each.may_trade]
    context["accounts"] = sorted(name for name, each in view.accounts.items() if not each.closed)[:_SUGGESTIONS]
    return request.dialog("supervisor/action.html", **context)


@routes.post("/effect/{action}", SUPERVISOR, command=False)
async def show_effect(request: SignedIn, action: Action) -> Response:
    effect = _effect(request.desk.view, action, _given(request.desk.view, action, await request.form()))
    return reply(request.fill("effect", "supervisor/effect.html", action=action, effect=effect))


@routes.post("/do/{action}", SUPERVISOR)
async def act(request: SignedIn, action: Action) -> Response:
    form, (kind, _, said) = await request.form(), _ACTIONS[action]
    stated: dict[str, Any] = {
        **_given(request.desk.view, action, form),
        "reason": form.require("reason", "Give a reason. It is recorded."),
    }
    if action == "limits":
        stated |= {name: form.number(name) for name in ("max_order_quantity", "max_position") if form.text(name)}
    if action == "halt" and not form.given("symbol", "product", "everything"):
        raise invalid("symbol", "Name an instrument or a product, or tick the whole market.")
    if action == "halt" and form.text("everything") and form.given("symbol", "product"):
        raise invalid("symbol", "Clear this to halt the whole market, or untick that.")
    if action == "halt" and form.text("symbol") and form.text("product"):
        raise invalid("product", "Name an instrument or a product, and not both.")
    entry = await request.submit(form.parse(stated, kind), form)
    orders = sum(each.event == "cancelled" for each in entry.all(Order))
    tickets = sum(each.event == "cancelled" for each in entry.all(Ticket))
    ended = f" Cancelled {counted(orders, 'order')} and {counted(tickets, 'ticket')}."
    return reply(said=said + (ended if orders or tickets else ""), dialog="close")


def _given(view: View, action: Action, form: Form) -> dict[str, str]:
    """In a hurry, a name is typed in any letter case."""
    listed: dict[str, Iterable[str]] = {
        "symbol": view.instruments.keys(),
        "product": (each.product for instrument in view.instruments.values() for each in instrument.contracts),
        "account": view.accounts.keys(),
        "trader": (user for account in view.accounts.values() for user in account.users),
    }
    given = {name: form.exact(name) for name in _ACTIONS[action][1] if form.text(name)}
    for name in given.keys() & listed.keys():
        if given[name] in (known := Spellings(listed[name])):
            given[name] = known.of(given[name])
    return given


def _effect(view: View, action: Action, given: dict[str, str]) -> dict[str, int]:
    """What a stop or a halt would end, as things stand."""
    tickets: list[Ticket] = []
    orders: list[Order] = []
    if action == "stop":
        trader, account = given.get("trader"), given.get("account")
        tickets = [
            x for x in view.tickets.values() if x.user == trader or account in (x.buyer.account, x.seller.account)
        ]
        firsts = {each.key for each in tickets}
        orders = [
            x for x in view.orders.values() if trader == x.user or account == x.account or (x.user, x.ticket) in firsts
        ]
    elif action == "halt":
        symbol, product = given.get("symbol"), given.get("product")
        halt = Halt("symbol" if symbol else "product" if product else "market", symbol or product or "", "", "", 0)
        started = (each for each in view.tickets.values() if each.wait_from is not None and not each.lapsed)
        tickets = [x for x in started if halt_of({halt.key: halt}, view.instruments[x.symbol], view.instruments)]
    waiting = sum(each.status == "waiting" for each in tickets)
    return {
        "orders": len(orders),
        "lots": sum(x.remaining for x in orders),
        "tickets": len(tickets),
        "waiting": waiting,
    }
