"""One small check for each kind of alert. Each reads a journal entry and the records around it."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial

from app.compliance.surveillance.detectors import affiliates, consents, files, links, replacements, talks, tickets
from app.compliance.surveillance.detectors.context import DetectorContext
from app.compliance.surveillance.detectors.opposite_orders import OppositeOrders
from app.compliance.surveillance.detectors.party_orders import PartyOrders
from app.compliance.surveillance.detectors.round_turns import RoundTurns
from app.core.entries import Entry
from app.core.records.alerts import Alert

Detector = Callable[[int, Entry], Iterable[Alert]]


def detect(context: DetectorContext, entries: Iterable[tuple[int, Entry]]) -> Iterator[Alert]:
    """A detector that fails on an entry stops neither the other detectors nor the later entries."""
    detectors: tuple[Detector, ...] = (
        partial(tickets.on_entry, context),
        partial(consents.on_entry, context),
        partial(links.on_entry, context),
        partial(files.on_entry, context),
        partial(replacements.on_entry, context),
        partial(talks.on_entry, context),
        partial(affiliates.on_entry, context),
        PartyOrders(context).on_entry,
        OppositeOrders(context).on_entry,
        RoundTurns(context).on_entry,
    )
    for seq, entry in entries:
        for detector in detectors:
            try:
                yield from detector(seq, entry)
            except Exception as error:
                yield context.set_aside(error, f"journal entry {seq}, by {entry.user}", entry.at)
