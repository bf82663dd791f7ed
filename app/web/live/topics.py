"""The regions of a page that are pushed. Each also renders the page's first load."""

from functools import partial

from app.compliance.alerts import count_open, list_alerts
from app.desk.desk import Desk
from app.store.trading import list_trades
from app.web.live.hub import Topic
from app.web.rendering import dom_id, region, render
from app.web.workstation import depth
from app.web.workstation.blotter import load_blotter
from app.web.workstation.ticket_panel import load_panel

_BOARD_ROWS = 300


def _region(desk: Desk, element_id: str, template: str, **context: object) -> str:
    return region(element_id, render(template, {"view": desk.view, "rulebooks": desk.rulebooks} | context))


def ladder(desk: Desk, symbol: str) -> Topic:
    async def show() -> str:
        rows = depth.ladder_rows(desk.view.book(symbol), desk.view.instruments[symbol])
        return _region(desk, "ladder", "workstation/ladder.html", instrument=desk.view.instruments[symbol], rows=rows)

    return Topic(("ladder", symbol), (("book", symbol),), show)


def contract(desk: Desk, symbol: str, zone: str) -> Topic:
    async def show() -> str:
        instrument, now = desk.view.instruments[symbol], desk.clock.now()
        opens = desk.view.schedules[instrument.hours].open_period(now)[0]
        context = {"instrument": instrument, "opens": None if opens <= now else opens, "zone": zone}
        return _region(desk, "contract", "workstation/contract.html", **context)

    return Topic(("contract", symbol, zone), ("time",), show)


def tape(desk: Desk, symbol: str, zone: str) -> Topic:
    async def show() -> str:
        trades = (await desk.read(lambda connection: list_trades(connection, symbol, None, 60))).items
        context = {"instrument": desk.view.instruments[symbol], "trades": trades, "chart": depth.chart(trades)}
        return _region(desk, "tape", "workstation/tape.html", zone=zone, **context)

    return Topic(("tape", symbol, zone), (("trades", symbol),), show, 0.5)


def watchlist(desk: Desk, symbols: tuple[str, ...]) -> Topic:
    async def show() -> str:
        return _region(desk, "watchlist", "workstation/watchlist.html", symbols=symbols)

    return Topic(("watchlist", symbols), tuple(("book", symbol) for symbol in symbols), show, 0.5)


def board(desk: Desk, element_id: str, can_answer: bool) -> Topic:
    """The workstation's RFQ board, or the strip that stands for it on every other page."""

    async def show() -> str:
        items = desk.view.board(desk.clock.now())[:_BOARD_ROWS]
        return _region(desk, element_id, f"workstation/{element_id}.html", items=items, can_answer=can_answer)

    return Topic((element_id, can_answer), ("board", "time"), show, 0.02)


def blotter(desk: Desk, user: str, is_broker: bool, zone: str) -> Topic:
    async def show() -> str:
        loaded = await desk.read(partial(load_blotter, user=user, with_tickets=is_broker))
        parts = ("tickets", "orders", "fills") if is_broker else ("orders", "fills")
        return "".join(_region(desk, part, f"workstation/{part}.html", blotter=loaded, zone=zone) for part in parts)

    return Topic(("blotter", user, is_broker, zone), (("user", user),), show, 0.15)


def ticket(desk: Desk, user: str, ticket_id: str, symbol: str, zone: str) -> Topic:
    async def show() -> str:
        panel = await load_panel(desk, user, ticket_id)
        return _region(desk, f"ticket-{dom_id(ticket_id)}", "workstation/ticket_live.html", panel=panel, zone=zone)

    return Topic(("ticket", user, ticket_id, zone), (("user", user), ("book", symbol), "consents", "time"), show, 0.1)


def alerts(desk: Desk, zone: str, with_queue: bool) -> Topic:
    async def show() -> str:
        count = _region(desk, "alert-count", "compliance/alert_count.html", count=await desk.read(count_open))
        if not with_queue:
            return count
        queue = await desk.read(lambda connection: list_alerts(connection, "open", None, 50))
        context = {"alerts": queue, "status": "open", "zone": zone}
        return count + _region(desk, "alert-queue", "compliance/alert_rows.html", **context)

    return Topic(("alerts", zone, with_queue), ("alerts",), show, 0.25)
