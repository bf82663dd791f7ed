"""A record that a broker made after the cross is only their word, until compliance accepts it."""

from collections.abc import Iterator, Mapping

from app.compliance.records.lookups import Lookups
from app.compliance.records.thresholds import Thresholds
from app.core.crossing.consent import Consent
from app.core.crossing.ticket import Talk
from app.core.times import HOUR


def late_consents(lookups: Lookups, consents: Mapping[str, Consent], crossed_at: int) -> frozenset[str]:
    def is_only_a_brokers_word(version: Consent) -> bool:
        is_late = version.recorded_at > crossed_at and version.approval is None
        return is_late and lookups.was_a_broker(version.recorded_by, version.recorded_at)

    return frozenset(
        name for name, consent in consents.items() if all(map(is_only_a_brokers_word, _versions(consent, consents)))
    )


def _versions(consent: Consent, consents: Mapping[str, Consent]) -> Iterator[Consent]:
    version: Consent | None = consent
    while version:
        yield version
        version = consents.get(version.corrects or "")


def is_late_talk(lookups: Lookups, limits: Thresholds, talk: Talk, crossed_at: int) -> bool:
    is_late = talk.recorded_at > crossed_at + limits.late_talk_hours * HOUR and talk.accepted is None
    return is_late and lookups.was_a_broker(talk.recorder, talk.recorded_at)
