"""What every detector has at hand during one pass over the journal."""

import hashlib
from collections.abc import Mapping
from typing import NamedTuple

from app.compliance.records.lookups import Lookups
from app.compliance.records.thresholds import THRESHOLDS, Thresholds
from app.core.crossing.rulebook import Rulebook
from app.core.entries import SERVER
from app.core.market.instruments import Instrument
from app.core.market.orders import Order, Trade
from app.core.records.alert_kinds import AlertKind
from app.core.records.alerts import Alert, AlertStatus
from app.store.errors import StoreError, cause_of, describe
from app.store.settings import read_setting
from app.text.prices import show_price


def make_alert(
    kind: AlertKind,
    sameness: tuple[object, ...],
    at: int,
    user: str,
    summary: str,
    evidence: dict[str, str],
    ticket: tuple[str, str] | None = None,
    consent: str | None = None,
    about: str | None = None,
) -> Alert:
    """Two findings with the same `sameness` are one alert, so reading an entry twice is harmless."""
    alert_id = hashlib.sha256(repr((kind, *sameness)).encode()).hexdigest()[:12]
    return Alert(alert_id, kind, at, user, summary, tuple(evidence.items()), ticket, consent, about=about)


class StatusChange(NamedTuple):
    """Surveillance closes an alert whose missing record has come, and opens it again if that no longer counts."""

    alert: str
    status: AlertStatus
    note: str


class DetectorContext:
    def __init__(self, lookups: Lookups, rulebooks: Mapping[str, Rulebook], after: int) -> None:
        self.lookups, self.rulebooks, self.after = lookups, rulebooks, after
        self.connection = lookups.connection
        self.limits = read_setting(self.connection, THRESHOLDS, Thresholds)
        self.faults: list[str] = []  # for the server's log
        self.status_changes: list[StatusChange] = []

    def set_aside(self, error: Exception, what: str, at: int, ticket: tuple[str, str] | None = None) -> Alert:
        """For a record that cannot be checked, so that it hides nothing that comes after it. `what` names it."""
        self.lookups.go_on_after(error)
        self.faults.append(cause_of(error))
        # The alert's id comes from `what`, so that stays the same however the ticket is named.
        named = f"ticket {self.lookups.ticket_name(*ticket)}" if ticket else what
        summary = f"Surveillance could not check {named}, and has gone on without it. Check it by hand."
        return make_alert("surveillance_fault", (what,), at, SERVER, summary, {"Cause": describe(error)}, ticket)

    def rulebook(self, instrument: Instrument) -> Rulebook:
        if instrument.rulebook not in self.rulebooks:
            raise StoreError(f"Rulebook {instrument.rulebook} is not loaded. Pass --rulebooks with its folder.")
        return self.rulebooks[instrument.rulebook]

    def terms(self, deal: Order | Trade) -> str:
        return f"{deal.quantity} {deal.symbol} at {show_price(deal.price, self.lookups.instrument(deal))}"
