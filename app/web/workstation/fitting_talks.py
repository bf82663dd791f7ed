"""The logged communications that a draft ticket may use."""

from collections.abc import Sequence

from app.compliance.records.communications import TalkFilter, list_talks
from app.compliance.records.fitting import Business, TalkFinder
from app.compliance.records.lookups import Lookups
from app.compliance.records.participants import named_customers
from app.compliance.records.thresholds import THRESHOLDS, Thresholds
from app.core.crossing.ticket import Talk
from app.core.market.instruments import Instrument
from app.core.times import NEVER
from app.web.common.rendering import when

_MOST_OFFERED, _MOST_CONSIDERED, _LONGEST_LABEL = 10, 50, 60


def fitting_talks(
    lookups: Lookups, broker: str, instrument: Instrument | None, owners: Sequence[str], now: int
) -> list[Talk]:
    """The broker's latest that came with no ticket, and that fit as much of the draft as has been typed."""
    limits = lookups.setting(THRESHOLDS, Thresholds, NEVER)
    finder = TalkFinder(lookups, limits, Business(instrument, tuple(owners), now, NEVER))
    wanted = TalkFilter(broker, "pre_execution", since=now - 2 * limits.talk_reach, without_ticket=True)

    def is_with_a_party(talk: Talk) -> bool:
        if len(owners) < 2 or any(finder.names(talk, owner) for owner in owners):
            return True
        return not named_customers(lookups, NEVER, talk, with_house=True)

    latest = list_talks(lookups.connection, wanted, None, _MOST_CONSIDERED).items
    return [talk for talk in latest if not finder.misfit(talk) and is_with_a_party(talk)][:_MOST_OFFERED]


def talk_label(talk: Talk, zone: str) -> str:
    about = f"{talk.symbol} · " if talk.symbol else ""
    words = about + "; ".join(talk.participants)
    return f"{when(talk.started_at, zone)[5:16]} · {words[:_LONGEST_LABEL]}{'…' if words[_LONGEST_LABEL:] else ''}"
