"""Which officers get mail, at what address, and when the daily summary is made."""

import re
from datetime import time

from msgspec import Struct
from sqlalchemy import Connection

from app.access.users import list_users
from app.core.refusals import invalid
from app.store.journal import Ledger
from app.store.settings import read_setting, write_setting

_SETTING = "mail"
_WORD = r"[A-Za-z0-9!#$%&'*+/=?^_`{|}~-]+"
_LABEL = r"[A-Za-z0-9](?:[A-Za-z0-9-]*[A-Za-z0-9])?"
_ADDRESS = re.compile(rf"{_WORD}(?:\.{_WORD})*@{_LABEL}(?:\.{_LABEL})*")
_LONGEST_ADDRESS = 254


class MailSettings(Struct, frozen=True):
    addresses: dict[str, str] = {}  # by user
    summary_at: time = time(17)
    summary_zone: str = "America/Chicago"


def is_address(text: str) -> bool:
    """One plain address. Mail libraries decode `=?...?=`, which could hide a line break or a second address."""
    return len(text) <= _LONGEST_ADDRESS and "=?" not in text and _ADDRESS.fullmatch(text) is not None


def checked_address(text: str) -> str:
    if not is_address(text):
        raise invalid("", "Enter one mail address with no name and no accents, such as ann@example.com.")
    return text


def read_mail_settings(connection: Connection) -> MailSettings:
    return read_setting(connection, _SETTING, MailSettings)


def active_officers(connection: Connection) -> list[str]:
    return [user.name for user in list_users(connection) if user.role == "compliance" and not user.disabled]


def recipients(connection: Connection) -> dict[str, str]:
    """The address of each active officer who has one."""
    addresses = read_mail_settings(connection).addresses
    return {name: addresses[name] for name in active_officers(connection) if name in addresses}


def save_mail_settings(ledger: Ledger, user: str, changes: MailSettings) -> None:
    """An empty address removes the officer's. Officers who are not named keep theirs."""
    before = read_mail_settings(ledger.connection)
    addresses = {name: address for name, address in (before.addresses | changes.addresses).items() if address}
    after = MailSettings(addresses, changes.summary_at, changes.summary_zone)
    if after != before:
        write_setting(ledger, user, _SETTING, after)
