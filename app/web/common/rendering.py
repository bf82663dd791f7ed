"""Jinja, and the filters that show values in the desk's conventions."""

import hashlib
import re
from collections.abc import Mapping
from datetime import datetime
from typing import Any, get_args
from urllib.parse import quote, urlencode
from zoneinfo import ZoneInfo

from jinja2 import Environment, FileSystemLoader, StrictUndefined
from jinja2.ext import Extension

from app.access.visibility import shown_account
from app.compliance.verdicts.summary import CLOSES, END, OPENS
from app.core import fields
from app.core.crossing.rulebook import TITLES as PROTOCOL_TITLES
from app.core.crossing.rulebook import Rulebook
from app.core.records.alert_kinds import ALERT_KINDS
from app.core.reference.strategies import leg_fills
from app.core.reference.traded_legs import leg_groups
from app.core.times import DAY, HOUR, MINUTE, NEVER, SECOND, to_datetime, to_micros
from app.imports.options import UNUSED
from app.imports.plan import READERS
from app.imports.result import summary
from app.locations import TEMPLATES
from app.text.counts import counted
from app.text.legs import show_leg_price
from app.text.prices import show_average, show_price
from app.web.common.ticket_states import phase_at, ticket_phases, urgency

_TALK_KINDS = {"pre_execution": "Pre-execution", "market_colour": "Market colour", "solicitation": "Solicitation"}
_ISO_TIME = re.compile(r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d\.\d{6}Z")


def when(micros: int, zone: str) -> str:
    return f"{to_datetime(micros, ZoneInfo(zone)):%Y-%m-%d %H:%M:%S %Z}"


def exact(micros: int, zone: str) -> str:
    moment = to_datetime(micros, ZoneInfo(zone))
    return f"{moment:%Y-%m-%d %H:%M:%S}.{moment.microsecond // 1000:03d} {moment:%Z}"


def local_time(text: str, zone: str) -> str:
    """Evidence is recorded with UTC times in it, and read in the officer's zone."""
    return _ISO_TIME.sub(lambda found: _exact_or_same(found[0], zone), text)


def _exact_or_same(text: str, zone: str) -> str:
    try:
        return exact(to_micros(datetime.fromisoformat(text)), zone)
    except ValueError:
        return text


def interval(micros: int) -> str:
    """To the millisecond, rounded down so that a wait never looks longer than it was."""
    days, rest = divmod(micros, DAY)
    hours, rest = divmod(rest, HOUR)
    minutes, rest = divmod(rest, MINUTE)
    larger = "".join(f"{count} {unit} " for count, unit in ((days, "d"), (hours, "h"), (minutes, "min")) if count)
    return f"{larger}{rest // SECOND}.{rest % SECOND // 1000:03d} s"


def dom_id(text: str) -> str:
    """Users' ids can hold any character, and an element's should not."""
    return hashlib.sha256(text.encode()).hexdigest()[:12]


def url(*parts: str, **query: object) -> str:
    path = "/".join([parts[0], *(quote(part, safe="") for part in parts[1:])])
    given = {name: value for name, value in query.items() if value not in (None, "")}
    return f"{path}?{urlencode(given)}" if given else path


def group_titles(rulebooks: Mapping[str, Rulebook]) -> dict[str, str]:
    return {name: title for rulebook in rulebooks.values() for name, title in rulebook.groups.items()}


def group_products(rulebooks: Mapping[str, Rulebook]) -> dict[str, tuple[str, ...]]:
    return {name: listed for rulebook in rulebooks.values() for name, listed in rulebook.group_products.items()}


def words(name: str) -> str:
    return name.replace("_", " ")


class _Unindented(Extension):
    """A template is indented for its reader. The browser need not be sent that, hundreds of times a second."""

    def preprocess(self, source: str, name: str | None, filename: str | None = None) -> str:
        return re.sub(r"(?m)^ +", "", source)


environment = Environment(
    loader=FileSystemLoader(TEMPLATES),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    extensions=[_Unindented],
    auto_reload=False,
)
environment.filters.update(
    when=when,
    exact=exact,
    local_time=local_time,
    zip=lambda first, second: list(zip(first, second, strict=True)),
    interval=interval,
    dom_id=dom_id,
    words=words,
    summary=summary,
    without_flags=lambda message: re.sub(r" \(--[a-z-]+\)", "", message),
    price=show_price,
    leg_price=show_leg_price,
    average=lambda order, instrument: show_average(order.cost, order.filled, instrument) if order.filled else "",
    lots=lambda count: f"{count:,}",
    counted=counted,
    ms=lambda micros: f"{micros / 1000:.3f}",
)
environment.globals.update(
    url=url,
    ticket_phases=ticket_phases,
    ticket_urgency=urgency,
    phase_at=phase_at,
    shown_account=shown_account,
    leg_fills=leg_fills,
    leg_groups=leg_groups,
    IMPORT_COLUMNS={kind: reader.columns for kind, reader in READERS.items()},
    UNUSED=UNUSED,
    NEVER=NEVER,
    CHART={"opens": OPENS, "closes": CLOSES, "end": END},
    group_titles=group_titles,
    group_products=group_products,
    PROTOCOL_TITLES=PROTOCOL_TITLES,
    ALERT_KINDS=ALERT_KINDS,
    ALERT_TITLES={name: kind.title for name, kind in ALERT_KINDS.items()},
    TALK_KINDS=_TALK_KINDS,
    ALL_TALK_KINDS=_TALK_KINDS | {"archived": "Archived"},
    choices=lambda name: [(value, words(value).capitalize()) for value in get_args(getattr(fields, name))],
)


def render(template: str, context: Mapping[str, Any]) -> str:
    return environment.get_template(template).render(context)


def region(element_id: str, html: str, swap: str = "innerMorph") -> str:
    """New contents for one element. Morphing keeps focus, typed text and clicks in progress."""
    return f'<hx-partial hx-target="#{element_id}" hx-swap="{swap}">{html}</hx-partial>'
