"""An officer's word that two orders which look like a coincidence were a cross."""

from msgspec.structs import replace

from app.core.records.outside import Declaration, OutsideCross
from app.core.refusals import invalid
from app.store.journal import Ledger
from app.store.outside import get_cross

_LONGEST_NOTE = 2000


def declare_cross(ledger: Ledger, user: str, key: str, note: str) -> OutsideCross:
    cross, note = get_cross(ledger.connection, key), note.strip()
    if not cross.suspect or cross.declared:
        raise invalid("note", f"{cross.cross_id} is a cross already.")
    if not note or len(note) > _LONGEST_NOTE:
        raise invalid("note", f"Say why you consider it a cross, in at most {_LONGEST_NOTE:,} characters.")
    declared = replace(cross, declared=Declaration(user, ledger.now, note))
    ledger.note(user, declared)
    return declared
