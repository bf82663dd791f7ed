"""Trading hours, edited as lines of text."""

import re
from collections.abc import Callable
from datetime import date, datetime, time

from fastapi import Response

from app.access.roles import ADMIN
from app.core import commands as c
from app.core.fields import WEEKDAYS
from app.core.market.hours import Closure, EarlyClose, Period
from app.web.common.forms import Form
from app.web.common.importing import add_import_routes
from app.web.common.pages import SignedIn
from app.web.common.routing import Routes

routes = Routes("/admin")


def _clock(text: str) -> time:
    hour, minute = text.split(":")
    return time(int(hour[:3]), int(minute[:3]))


def _period(line: str) -> Period:
    days_text, hours = re.split(r"\s+(?=[0-9])", line.lower(), maxsplit=1)
    names: list[str] = list(WEEKDAYS)
    wanted: list[int] = []
    for span in re.split(r"[,\s]+", days_text):
        first, _, last = span.partition("-")
        start = names.index(first[:3])
        wanted += [(start + step) % 7 for step in range((names.index((last or first)[:3]) - start) % 7 + 1)]
    opens, closes = hours.split("-")
    return Period(tuple(WEEKDAYS[day] for day in sorted(set(wanted))), _clock(opens.strip()), _clock(closes.strip()))


def _early_close(line: str) -> EarlyClose:
    day, closes = line.split()
    return EarlyClose(date.fromisoformat(day), _clock(closes))


def _closure(line: str) -> Closure:
    starts, ends = line.split(" to ")
    if ":" not in starts or ":" not in ends:
        raise ValueError(line)
    closure = Closure(datetime.fromisoformat(starts.strip()), datetime.fromisoformat(ends.strip()))
    if closure.starts.tzinfo or closure.ends.tzinfo:
        raise ValueError(line)
    return closure


def _lines(form: Form, name: str, read: Callable[[str], object], example: str) -> list[object]:
    values = []
    for number, line in enumerate(form.text(name).splitlines(), 1):
        try:
            if line.strip():
                values.append(read(line.strip()))
        except ValueError:
            form.errors.setdefault(name, f"Line {number}, “{line.strip()[:40]}”, should look like {example}.")
    return values


@routes.get("/hours", ADMIN)
async def hours_page(request: SignedIn) -> Response:
    return request.page("admin/hours.html")


@routes.get("/hours-form", ADMIN)
async def hours_dialog(request: SignedIn) -> Response:
    return request.dialog(
        "admin/hours_form.html", schedule=request.desk.view.schedules.get(request.query.exact("name"))
    )


@routes.post("/hours", ADMIN)
async def set_hours(request: SignedIn) -> Response:
    form = await request.form()
    form.require("periods", "Enter at least one open period.")
    stated = {
        "name": form.require("name", "Enter a name."),
        "zone": form.require("zone", "Enter a time zone."),
        "periods": _lines(form, "periods", _period, "mon-fri 08:30-13:20"),
        "holidays": _lines(form, "holidays", date.fromisoformat, "2027-01-01"),
        "early_closes": _lines(form, "early_closes", _early_close, "2027-11-26 12:15"),
        "closures": _lines(form, "closures", _closure, "2027-11-25 12:00 to 2027-11-25 17:00"),
    }
    if form.text("new") and form.text("name") in request.desk.view.schedules:
        form.errors["name"] = "That name is taken. Edit that schedule, or choose another name."
    command = form.parse(stated, c.SetHours)
    await request.submit(command)
    return request.go("/admin/hours", f"Saved the hours “{command.name}”.")


add_import_routes(routes, "/import/closures", ADMIN, "closures")
