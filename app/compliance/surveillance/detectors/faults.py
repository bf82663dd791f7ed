"""A record that surveillance cannot check is set aside with an alert, so that it hides nothing that comes after."""

import logging

from sqlalchemy import Connection
from sqlalchemy.exc import DBAPIError

from app.compliance.surveillance.detectors.context import make_alert
from app.core.entries import SERVER
from app.core.records.alerts import Alert
from app.store.errors import UNREACHABLE, describe

log = logging.getLogger("crossdesk.surveillance")


def set_aside(
    connection: Connection, error: Exception, what: str, at: int, ticket: tuple[str, str] | None = None
) -> Alert:
    """`what` names the record. If the database is at fault, and not the record, this raises, to have it tried again."""
    if isinstance(error, UNREACHABLE):
        raise error
    if isinstance(error, DBAPIError) and connection.dialect.name != "sqlite":
        connection.rollback()  # PostgreSQL answers nothing more in a transaction that has had an error
    log.error("surveillance set a record aside: %s", describe(error), exc_info=error)
    summary = f"Surveillance could not check {what}, and has gone on without it. Check it by hand."
    return make_alert("surveillance_fault", (what,), at, SERVER, summary, {"Cause": describe(error)}, ticket)
