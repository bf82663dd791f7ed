"""One key for any cross: BROKER:ID for a ticket, and its own id, which has no colon, for an imported one."""

from sqlalchemy import ColumnElement

from app.store import tables as t

TICKET_KEY: ColumnElement[str] = t.tickets.c.user + ":" + t.tickets.c.id


def ticket_key(broker: str, ticket_id: str) -> str:
    return f"{broker}:{ticket_id}"


def ticket_of(key: str) -> tuple[str, str] | None:
    """The broker and the id, which cannot hold a colon. None for an imported cross."""
    broker, colon, ticket_id = key.rpartition(":")
    return (broker, ticket_id) if colon else None
