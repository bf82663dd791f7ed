"""A row of a consent file. One that had ended, or was limited, never comes in as more than it was."""

from typing import get_args

from msgspec.structs import replace

from app.core import commands as c
from app.core import fields as f
from app.core.crossing.consent import Consent, ConsentStatus, Revocation, Withdrawal
from app.core.crossing.consenting import make_consent
from app.core.crossing.talks import check_past
from app.core.parsing import parse
from app.core.refusals import invalid
from app.core.times import to_micros
from app.imports.cells import by_keyword, keyword
from app.imports.columns import Columns
from app.imports.readers.base import Reader
from app.imports.table import Row
from app.store.archive import StoredArchive
from app.store.consents import with_fingerprints
from app.store.projection import fingerprint
from app.text.listings import split_list
from app.text.names import spaced

EVERY_PRODUCT = "(every product)"
_METHODS = by_keyword(get_args(f.Method))
_STATUSES = by_keyword(get_args(ConsentStatus), active="in_force", valid="in_force")
_ENDINGS = {"revoked": "revoked_at", "withdrawn": "withdrawn_at", "corrected": "corrected_at", "expired": "expires_at"}


class ConsentReader(Reader):
    columns = Columns(
        ("owner", "given_at", "method", "evidence"),
        (
            "expires_at",
            "groups",
            "id",
            "ticket",
            "ticket_broker",
            "status",
            "revoked_at",
            "corrected_at",
            "withdrawn_at",
        ),
        (
            "recorded_at",
            "recorded_by",
            "revoked_by",
            "revocation_reason",
            "corrects",
            "corrected_by",
            "withdrawn_by",
            "withdrawal_reason",
            "approved_at",
            "approved_by",
        ),
    )

    def prepare(self) -> None:
        books = self.rulebooks.values()
        self._groups = by_keyword([EVERY_PRODUCT, *sorted({name for each in books for name in each.groups})])
        self._groups |= dict.fromkeys(("all_products", "every_product", "any", "blanket"), EVERY_PRODUCT)
        self._is_export = {"id", "recorded_at", "recorded_by"} <= self.cells.names
        self._customers = self.customers.ids_of(account.owner for account in self.accounts.values())
        self._customers |= self.customers.ids_of(account.owner for account in self.outside_accounts)
        self._seen: dict[tuple[str, str], tuple[int, bool]] = {}
        self._prints: dict[str, str] = {}  # by id

    def sift(self, row: Row) -> None:
        self.cells.choice("status", row.get("status", "in_force"), _STATUSES)
        self.cells.choice("method", row.get("method", "oral"), _METHODS)

    def read(self, row: Row) -> Consent | None:
        status = self.cells.one_of("status", row["status"], _STATUSES) if "status" in row else "in_force"
        stated: dict[str, object] = {
            "id": row.get("id", "unnamed"),
            "owner": self.owner(row["owner"]),
            "given_at": self.cells.moment(row["given_at"], "given_at", end_of_day=True),
            "method": self.cells.one_of("method", row["method"], _METHODS),
            "evidence": row["evidence"],
            "groups": self._read_groups(row["groups"]) if "groups" in row else [],
            "ticket": row.get("ticket"),
        }
        if keyword(row.get("expires_at", "never")) not in ("never", "none", "n/a", "_"):
            stated["expires_at"] = self.cells.moment(row["expires_at"], "expires_at")
        consent = make_consent(self.user, parse(stated, c.RecordConsent), self.now)
        if consent.ticket and "ticket_broker" not in row:
            raise invalid("ticket_broker", "A consent that names a ticket must name its broker too.")
        consent = replace(consent, ticket_user=consent.ticket and row["ticket_broker"])
        consent = self._as_it_stood(consent, row, status)
        if self.customers.id_of(consent.owner) not in self._customers:
            self.cells.note_about(consent.owner, "No account belongs to “{}” yet.")
        identity = (fingerprint(consent), row.get("id", ""))
        standing = (consent.ends_at, consent.awaits_approval)
        if identity in self._seen:
            if self._seen[identity] != standing:
                raise invalid("status", "An earlier row has this same consent, with another end or status.")
            return None
        self._seen[identity] = standing
        if "id" not in row:
            consent = replace(consent, id=f"C-{identity[0][:12]}")
        if consent.id in self._prints:
            raise invalid("id", f"An earlier row has the id “{consent.id}” and other content.")
        self._prints[consent.id] = identity[0]
        return consent

    def unseen(self, records: list[Consent]) -> list[Consent]:
        prints = [self._prints[consent.id] for consent in records]
        # The same consent may be on file under a name that its customer had before.
        as_before = {
            fingerprint(replace(consent, owner=name)): known
            for consent, known in zip(records, prints, strict=True)
            if self.customers.records
            for name in self.customers.record_of(consent.owner).former_names
        }
        on_file = with_fingerprints(self.connection, [*prints, *as_before])
        stored = {as_before.get(fingerprint(each), fingerprint(each)): each for each in on_file}
        used = {each.id for each in StoredArchive(self.connection).consents([each.id for each in records])}
        fresh = []
        for consent, known in zip(records, prints, strict=True):
            if known not in stored:
                fresh.append(replace(consent, id=f"{consent.id[:100]}-{known[:8]}") if consent.id in used else consent)
            elif (consent.revocation or consent.withdrawal) and stored[known].status(self.now) == "in_force":
                advice = "Consent {} has ended in the file but in force here. Revoke it."
                self.cells.note_about(stored[known].id, advice, limit=100)
        return fresh

    def _read_groups(self, text: str) -> list[str]:
        groups: list[str] = []
        for part in split_list(text):
            words = part.split() if all(keyword(word) in self._groups for word in part.split()) else [spaced(part)]
            groups += map(self._read_group, words)
        if EVERY_PRODUCT in groups and len(set(groups)) > 1:
            raise invalid("groups", f"“{text}” names every product and some of them. Write one or the other.")
        return [each for each in dict.fromkeys(groups) if each != EVERY_PRODUCT]

    def _read_group(self, text: str) -> str:
        """ICE's one group is named `all`, and to most people All means something else."""
        is_all = keyword(text) == "all" and "all" in self._groups and not self._is_export
        if group := self.cells.choice("groups", text, self._groups, doubtful=is_all):
            return group
        if is_all:
            reason = f"“{text}” could mean every product, or only the group “all”, which is ICE's."
            raise invalid("groups", f"{reason} Match it to “{EVERY_PRODUCT}” or to “all” (--value).")
        self.cells.note_about(text, "No rulebook has the group “{}”, so it covers no product.")
        return text

    def _as_it_stood(self, consent: Consent, row: Row, status: str) -> Consent:
        for ending, column in _ENDINGS.items():
            if (status == ending or f"{ending}_by" in row) and column not in row:
                raise invalid(
                    column, f"The consent is {ending}, so {column} is required. Give it, or leave the row out."
                )
        if status == "expired" and (consent.expires_at is None or consent.expires_at > self.now):
            raise invalid("expires_at", "The status is expired, and this does not lie in the past.")
        revoked = f"Revoked by {row['revoked_by']}" if "revoked_by" in row else "Revoked"
        ends = [
            (self._past(row, column), f"{how} before it was imported. {row.get('revocation_reason', '')}".strip())
            for column, how in (("revoked_at", revoked), ("corrected_at", "Replaced by a correction"))
            if column in row
        ]
        if ends:
            self.cells.note("Consents that had been revoked or corrected come in as revoked at that time.")
            consent = replace(consent, revocation=Revocation(min(ends)[0], self.user, min(ends)[1]))
        if "withdrawn_at" in row:
            self.cells.note("A withdrawal ends every consent that its customer had given by then, here or in the file.")
            reason = f"Withdrawn before it was imported. {row.get('withdrawal_reason', '')}".strip()
            at = self._past(row, "withdrawn_at")
            if at < consent.given_at:
                raise invalid("withdrawn_at", "That is before the consent was given. Give both their times of day.")
            consent = replace(consent, withdrawal=Withdrawal(consent.owner, at, self.now, self.user, reason))
        return replace(consent, awaits_approval=status == "pending")

    def _past(self, row: Row, column: str) -> int:
        at = to_micros(self.cells.moment(row[column], column))
        check_past(at, self.now, "That time", column)
        return at
