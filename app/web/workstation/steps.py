"""Working an open ticket. The socket carries its new state, so a reply can never overtake a push."""

from fastapi import Response
from fastapi.responses import HTMLResponse

from app.access.roles import BROKER
from app.core import commands as c
from app.core.refusals import invalid
from app.web.common.pages import PageRequest, SignedIn, reply
from app.web.common.rendering import region
from app.web.common.routing import Routes
from app.web.workstation.cautions import confirm_terms
from app.web.workstation.ticket_panel import Advice, Amendment, load_amended_panel, load_panel

routes = Routes("/desk/ticket")


async def ticket_reply(request: PageRequest, ticket_id: str, problem: str = "", **events: object) -> Response:
    panel = await load_panel(request.desk, request.user, ticket_id)
    html = request.html("workstation/ticket.html", panel=panel, problem=problem)
    showing = {"symbol": panel.ticket.symbol, "ticket": ticket_id}
    return reply(region("cross", html, "innerHTML"), showing=showing, focus="ticket-title", **events)


@routes.get("", BROKER)
async def show_ticket(request: SignedIn) -> Response:
    return await ticket_reply(request, request.query.exact("ticket"))


@routes.get("/preview", BROKER)
async def preview_amendment(request: SignedIn) -> Response:
    typed = request.query
    panel = await load_panel(request.desk, request.user, typed.exact("ticket"), advice=Advice())
    ticks, lots = typed.ticks(panel.instrument), typed.quantity()
    if ticks is None or lots is None:
        faults = (f"{name.capitalize()}: {fault}" for name, fault in typed.errors.items())
        panel.preview, panel.cautions = " ".join(faults), []
    elif (ticks, lots) != (panel.ticket.price, panel.ticket.quantity):
        panel = await load_amended_panel(request.desk, request.user, panel.ticket.id, Amendment(ticks, lots))
    return HTMLResponse(request.html("workstation/ticket_preview.html", panel=panel))


@routes.post("/step", BROKER)
async def take_step(request: SignedIn) -> Response:
    form = await request.trading_form()
    steps: dict[str, type[c.SendRfq | c.SendFirstOrder | c.SubmitCross | c.CancelTicket]] = {
        "rfq": c.SendRfq,
        "first_order": c.SendFirstOrder,
        "submit": c.SubmitCross,
        "cancel": c.CancelTicket,
    }
    if (kind := steps.get(form.text("step"))) is None:
        raise invalid("", "That is not one of a ticket's steps.")
    automatic = {"auto_submit": bool(form.text("auto_submit"))} if "auto_submit" in kind.__struct_fields__ else {}
    await request.submit(form.parse({"ticket": form.exact("ticket")} | automatic, kind), form)
    return reply()


@routes.post("/amend", BROKER)
async def amend_ticket(request: SignedIn) -> Response:
    form = await request.trading_form()
    panel = await load_panel(request.desk, request.user, form.exact("ticket"))
    stated = {"ticket": panel.ticket.id, "price": form.price(panel.instrument), "quantity": form.quantity()}
    command = form.parse(stated, c.AmendTicket)
    # While a window runs, seconds count: the ticket shows the caution and does not stop to ask.
    if panel.ticket.wait_from is None or panel.ticket.lapsed:
        await confirm_terms(request.desk, form, panel.instrument)
    await request.submit(command, form)
    return reply(said="Ticket amended.")
