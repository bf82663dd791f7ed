"""Reads of the market, and of the caller's own trading."""

from fastapi import Request, Response

from app.access.roles import BROKER, EVERYONE, OVERSEEING, TRADING
from app.access.visibility import whose
from app.compliance.verdicts.current import CurrentVerdicts
from app.compliance.verdicts.keys import ticket_key
from app.compliance.verdicts.summary import Summary
from app.core.crossing.ticket import Ticket, TicketStatus
from app.core.market.hours import Schedule
from app.core.market.orders import Order
from app.core.records.documents import talk_subject
from app.core.refusals import not_found
from app.core.times import month_of
from app.store import listings, reference, trading
from app.store.database import Connection
from app.store.listings import Showing
from app.web.api import shapes as s
from app.web.api.openapi import documented
from app.web.api.replies import Limit, as_json, as_page, find_visible, note_reading, shaper_for
from app.web.api.shaper import Shaper, ticket_as_seen_by
from app.web.common.routing import Routes, caller, services_of

routes = Routes("/api/v1")


@routes.get("/books/{symbol:path}", EVERYONE, **documented(s.BookOut))
async def get_book(request: Request, symbol: str) -> Response:
    """The whole book, best price first."""
    desk = services_of(request).desk
    await desk.listing(symbol)
    return as_json(Shaper(desk.view).book(symbol, desk.view.book(symbol).depth()))


@routes.get("/orders/{order}", TRADING | OVERSEEING, **documented(s.OrderOut))
async def get_order(request: Request, order: str, user: str | None = None) -> Response:
    """Compliance or a supervisor names the `user` where several have used the id."""
    found = await find_visible(request, Order, order, user)
    return as_json((await shaper_for(request, [found])).order(found))


@routes.get("/orders", TRADING | OVERSEEING, **documented(s.Paged[s.OrderOut]))
async def list_orders(
    request: Request, working: bool = False, user: str | None = None, cursor: str | None = None, limit: Limit = 100
) -> Response:
    desk, owner = services_of(request).desk, whose(caller(request), user)
    page = await desk.read(lambda connection: trading.list_orders(connection, owner, working, cursor, limit))
    return as_page(page, (await shaper_for(request, page.items)).order)


@routes.get("/fills", TRADING | OVERSEEING, **documented(s.Paged[s.FillOut]))
async def list_fills(
    request: Request, user: str | None = None, cursor: str | None = None, limit: Limit = 100
) -> Response:
    """Your side of each trade. `id` is the trade's."""
    desk, owner = services_of(request).desk, whose(caller(request), user)
    page = await desk.read(lambda connection: trading.list_fills(connection, owner, cursor, limit))
    shape = await shaper_for(request, [each.trade for each in page.items])
    return as_page(page, lambda fill: shape.fill(fill, whose(caller(request))))


@routes.get("/tickets/{ticket}", BROKER | OVERSEEING, **documented(s.TicketOut))
async def get_ticket(request: Request, ticket: str, user: str | None = None) -> Response:
    """Compliance or a supervisor names the `user` where several have used the id."""
    found = await find_visible(request, Ticket, ticket, user)
    return as_json((await _shaped_tickets(request, [found]))[0])


@routes.get("/tickets", BROKER | OVERSEEING, **documented(s.Paged[s.TicketOut]))
async def list_tickets(
    request: Request,
    status: TicketStatus | None = None,
    user: str | None = None,
    cursor: str | None = None,
    limit: Limit = 100,
) -> Response:
    desk, wanted = services_of(request).desk, trading.TicketFilter(whose(caller(request), user), status=status)
    page = await desk.read(lambda connection: trading.list_tickets(connection, wanted, cursor, limit))
    return as_json(s.Paged(await _shaped_tickets(request, page.items), page.next))


@routes.get("/trades", EVERYONE, **documented(s.Paged[s.TradeOut]))
async def list_trades(
    request: Request, symbol: str | None = None, cursor: str | None = None, limit: Limit = 100
) -> Response:
    desk = services_of(request).desk
    page = await desk.read(lambda connection: trading.list_trades(connection, symbol, cursor, limit))
    return as_page(page, (await shaper_for(request, page.items)).trade)


@routes.get("/rfqs", EVERYONE, **documented(s.Paged[s.NoticeOut]))
async def list_rfqs(request: Request, cursor: str | None = None, limit: Limit = 100) -> Response:
    desk = services_of(request).desk
    page = await desk.read(lambda connection: trading.list_rfqs(connection, cursor, limit))
    return as_page(page, Shaper(desk.view).notice)


@routes.get("/cross-notices", EVERYONE, **documented(s.Paged[s.NoticeOut]))
async def list_cross_notices(request: Request, cursor: str | None = None, limit: Limit = 100) -> Response:
    desk = services_of(request).desk
    page = await desk.read(lambda connection: trading.list_notices(connection, cursor, limit))
    return as_page(page, Shaper(desk.view).notice)


@routes.get("/instruments", EVERYONE, **documented(s.Paged[s.InstrumentOut]))
async def list_instruments(
    request: Request, search: str = "", status: Showing | None = None, cursor: str | None = None, limit: Limit = 100
) -> Response:
    """Unless `status` says otherwise, the list has every symbol, and a search finds only the live ones."""
    desk, showing = services_of(request).desk, status or ("live" if search else "all")
    month = month_of(desk.clock.now())
    page = await desk.read(lambda db: listings.list_instruments(db, search, showing, month, cursor, limit))
    return as_page(page, Shaper(desk.view).instrument)


@routes.get("/instruments/{symbol:path}", EVERYONE, **documented(s.InstrumentOut))
async def get_instrument(request: Request, symbol: str) -> Response:
    """The live listing, or else the last that had this symbol."""
    desk = services_of(request).desk
    return as_json(Shaper(desk.view).instrument(await desk.listing(symbol)))


@routes.get("/accounts", EVERYONE, **documented(s.Paged[s.AccountOut]))
async def list_accounts(request: Request, search: str = "", cursor: str | None = None, limit: Limit = 100) -> Response:
    """Brokers and traders see the accounts that they may trade."""
    desk, identity = services_of(request).desk, caller(request)
    ids = [each.id for each in desk.view.accounts_of(identity.name)] if identity.role in TRADING else None
    page = await desk.read(lambda connection: reference.list_accounts(connection, search, ids, cursor, limit))
    return as_page(page, Shaper(desk.view).account)


@routes.get("/halts", EVERYONE, **documented(s.Paged[s.HaltOut]))
async def list_halts(request: Request) -> Response:
    """Those in force."""
    view, oversees = services_of(request).desk.view, caller(request).role in OVERSEEING
    return as_json(s.Paged([Shaper(view).halt(each, oversees) for each in view.halts.values()], None))


@routes.get("/stops", TRADING | OVERSEEING, **documented(s.Paged[s.StopOut]))
async def list_stops(request: Request) -> Response:
    """Those in force. Brokers and traders see their own, and their accounts'."""
    view, user = services_of(request).desk.view, whose(caller(request))
    stops = view.stops_on(user) if user else view.stops.values()
    return as_json(s.Paged([Shaper(view).stop(each, user is None) for each in stops], None))


@routes.get("/limits/{account:path}", OVERSEEING, **documented(s.AccountOut))
async def get_limits(request: Request, account: str) -> Response:
    view = services_of(request).desk.view
    if account not in view.accounts:
        raise not_found("account", account, "account")
    return as_json(Shaper(view).account(view.accounts[account]))


@routes.get("/hours", EVERYONE, **documented(s.Paged[Schedule]))
async def list_hours(request: Request) -> Response:
    return as_json(s.Paged(list(services_of(request).desk.view.schedules.values()), None))


async def _shaped_tickets(request: Request, tickets: list[Ticket]) -> list[s.TicketOut]:
    """A ticket holds its communication. Its own broker, who wrote that, may poll it unrecorded."""
    desk, user = services_of(request).desk, caller(request).name
    subjects = [talk_subject(each.talk) for each in tickets if each.talk and each.user != user]
    await note_reading(request, "read with its ticket", subjects)

    def verdicts(connection: Connection) -> dict[tuple[str, str] | None, Summary]:
        current, keys = CurrentVerdicts(connection, desk.rulebooks), [ticket_key(*each.key) for each in tickets]
        return {each.ticket: each for each in (map(current.afresh, keys) if len(keys) == 1 else current.of(keys))}

    judged = await desk.read(verdicts) if caller(request).role == "compliance" else {}
    shape = await shaper_for(request, tickets)
    return [ticket_as_seen_by(caller(request), shape.ticket(each, judged.get(each.key))) for each in tickets]
