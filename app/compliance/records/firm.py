"""The name of the firm whose desk this is."""

from msgspec import Struct
from sqlalchemy import Connection

from app.core.fields import Name
from app.core.parsing import parse
from app.core.refusals import Refused, invalid
from app.store.journal import Ledger
from app.store.settings import read_setting, write_setting
from app.text.names import spaced

FIRM = "firm"


class Firm(Struct, frozen=True):
    name: str = ""


def firm_name(connection: Connection) -> str:
    """Empty until it has been set."""
    return read_setting(connection, FIRM, Firm).name


def checked_firm_name(text: str) -> str:
    try:
        return parse(spaced(text), Name) if text.strip() else ""
    except Refused:
        raise invalid("firm", "The firm's name must be one line of text, of up to 200 characters.") from None


def set_firm_name(user: str, text: str, ledger: Ledger) -> None:
    """A blank name removes it. The same name again writes nothing."""
    name = checked_firm_name(text)
    if name != firm_name(ledger.connection):
        write_setting(ledger, user, FIRM, Firm(name))
