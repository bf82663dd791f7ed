"""The name under which an authenticator app lists this desk. An app overwrites an entry that has the same name."""

from starlette.datastructures import URL

from app.compliance.records.firm import firm_name
from app.store.database import Connection
from app.store.journal import first_hash
from app.text.names import spaced

_FIRM_BYTES = 32  # a longer name makes the QR code hard to scan
_MARK_LENGTH = 6


def desk_label(connection: Connection, address: URL) -> str:
    """The address tells a desk from a restored copy of it. The journal's mark tells apart two at one address."""
    firm = _shortened(firm_name(connection))
    mark = first_hash(connection)[:_MARK_LENGTH]
    place = f"{address.hostname} port {address.port}" if address.port else address.hostname
    label = f"Crossdesk {firm} at {place} ({mark})"
    return spaced(label.replace(":", " "))  # to an app, a colon ends the desk's name and begins the user's


def _shortened(firm: str) -> str:
    """At the end of a word, if there is one."""
    if len(firm.encode()) <= _FIRM_BYTES:
        return firm
    return firm.encode()[:_FIRM_BYTES].decode(errors="ignore").rsplit(" ", 1)[0]
