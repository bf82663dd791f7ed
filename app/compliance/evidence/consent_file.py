"""The consent records that belong in the evidence: every version of those that matter, and whatever ended any."""

from collections.abc import Collection, Sequence

from app.compliance.records.lookups import Lookups
from app.core.crossing.consent import Consent
from app.store.archive import StoredArchive
from app.store.consents import lineage


class ConsentFile:
    def __init__(self, lookups: Lookups, owners: Sequence[str], wanted: Collection[str] | None) -> None:
        """With no ids `wanted`, it holds all of the owners' standing consents."""
        db, parties = lookups.connection, lookups.customers.ids_of(owners)
        found: dict[str, Consent] = {}
        earlier_ids: list[str] = []
        for consent in (each for owner in owners for each in lookups.consents_of(owner)):
            ended = consent.revocation or consent.withdrawal
            if ended or (consent.ticket is None if wanted is None else consent.id in wanted):
                earlier = lineage(db, consent, "corrects")
                earlier_ids += [each.id for each in earlier]
                found |= {each.id: each for each in (*earlier, consent, *lineage(db, consent, "corrected_by"))}
        theirs = (each for each in found.values() if lookups.customers.id_of(each.owner) in parties)
        self.consents = sorted(theirs, key=lambda each: (each.recorded_at, each.id))
        self.left_out = len(found) - len(self.consents)
        # The signed paper is usually on the first version, even one that had the customer's name wrong.
        self.documented = list(dict.fromkeys([*(each.id for each in self.consents), *earlier_ids]))
        self.withdrawals = StoredArchive(db).withdrawals_of(lookups.customers.keys_of(*owners))
