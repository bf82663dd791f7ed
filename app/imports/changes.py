"""What an import does to a record that is already on file. It is the command that an administrator would send."""

from collections.abc import Mapping
from datetime import datetime
from typing import Any

from msgspec import Struct

from app.core.commands import AddClosures, CorrectInstrument, UpdateAccount
from app.core.records.outside_reference import OutsideReference
from app.text.listings import show_bands, show_legs

ASK_TO_UPDATE = "Ask for updates (--update)"


class Change(Struct, frozen=True):
    name: str
    what: str
    command: CorrectInstrument | UpdateAccount | AddClosures | OutsideReference  # the last is simply stored


def described(differences: Mapping[str, tuple[Any, Any]]) -> str:
    return "; ".join(
        f"{name.replace('_', ' ')} {_shown(name, old)} → {_shown(name, new)}"
        for name, (old, new) in differences.items()
    )


def _shown(name: str, value: Any) -> str:
    if value is None or value == ():
        return "none"
    if isinstance(value, tuple):
        return show_legs(value) if name == "legs" else show_bands(value) if name == "tick_bands" else " ".join(value)
    return value.isoformat(" ") if isinstance(value, datetime) else str(value)
