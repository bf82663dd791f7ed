"""The times of a new ticket's conversation."""

from datetime import UTC, datetime

from app.core.times import to_micros
from app.text.times import read_exact
from app.web.common.forms import Form


def stated_moment(form: Form, name: str) -> datetime | None:
    """A repeat shows whole seconds. While the field is left alone, it means the very time that was first stated."""
    shown, exact = form.moment(name), read_exact(form.text(f"exact_{name}"))
    if shown and exact and shown.astimezone(UTC) == exact.replace(microsecond=0):
        return exact
    return shown


def stated_micros(form: Form, name: str) -> int | None:
    moment = stated_moment(form, name)
    return to_micros(moment) if moment else None
