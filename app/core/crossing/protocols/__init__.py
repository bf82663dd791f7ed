"""One module a protocol. `submit` applies its rule; `execute` trades, and also serves the preview."""

from collections.abc import Callable
from typing import Literal, NamedTuple

from app.core.crossing.protocols import a_cross, c_cross, crossing_order, g_cross, r_cross
from app.core.crossing.ticket import Ticket
from app.core.fields import ProtocolName
from app.core.state import State


class Protocol(NamedTuple):
    first_step: Literal["rfq", "first_order"] | None
    submit: Callable[[State, Ticket], None]
    execute: Callable[[State, Ticket], None]


PROTOCOLS: dict[ProtocolName, Protocol] = {
    "r_cross": Protocol("rfq", r_cross.submit, r_cross.execute),
    "a_cross": Protocol("rfq", a_cross.submit, a_cross.execute),
    "g_cross": Protocol("first_order", g_cross.submit, g_cross.execute),
    "c_cross": Protocol(None, c_cross.submit, c_cross.execute),
    "crossing_order": Protocol(None, crossing_order.submit, crossing_order.execute),
    "exposed_order": Protocol("first_order", g_cross.submit, g_cross.execute),
}
