"""A customer's consent to pre-execution communications, and what it covers."""

from collections.abc import Iterable
from typing import Literal

from msgspec import Struct
from msgspec.structs import replace

from app.core.fields import Method
from app.core.refusals import Refused
from app.core.times import NEVER

ConsentStatus = Literal["in_force", "expired", "revoked", "corrected", "withdrawn", "pending"]
Shortfall = Literal["late", "out_of_scope", "expired", "never_valid", "revoked", "withdrawn", "unapproved"]


class Revocation(Struct, frozen=True, omit_defaults=True):
    at: int
    user: str
    reason: str
    never_valid: bool = False  # it ends the record from its beginning


class Withdrawal(Struct, frozen=True, tag="withdrawal"):
    """It ends every consent that the customer gave at or before `at`."""

    owner: str
    at: int
    recorded_at: int
    user: str
    reason: str


class Approval(Struct, frozen=True):
    at: int
    user: str


class Consent(Struct, frozen=True, tag="consent", omit_defaults=True, gc=False):
    id: str
    owner: str
    given_at: int
    method: Method
    evidence: str
    recorded_at: int
    recorded_by: str
    expires_at: int | None = None
    groups: tuple[str, ...] = ()
    ticket: str | None = None
    ticket_user: str | None = None
    corrects: str | None = None
    corrected_by: str | None = None
    corrected_at: int | None = None
    revocation: Revocation | None = None
    batch: str | None = None
    withdrawal: Withdrawal | None = None  # the earliest that ends it
    awaits_approval: bool = False
    approval: Approval | None = None

    @property
    def was_never_valid(self) -> bool:
        return self.revocation is not None and self.revocation.never_valid

    @property
    def ends_at(self) -> int:
        if self.was_never_valid:
            return self.given_at
        return min(
            NEVER if self.expires_at is None else self.expires_at,
            NEVER if self.corrected_at is None else self.corrected_at,
            self.revocation.at if self.revocation else NEVER,
            self.withdrawal.at if self.withdrawal else NEVER,
        )

    def status(self, now: int) -> ConsentStatus:
        if self.corrected_by:
            return "corrected"
        if self.revocation:
            return "revoked"
        if self.withdrawal:
            return "withdrawn"
        return "expired" if self.ends_at <= now else "pending" if self.awaits_approval else "in_force"

    def after(self, withdrawals: Iterable[Withdrawal]) -> "Consent":
        """As these withdrawals of its customer's leave it."""
        ending = [each for each in (self.withdrawal, *withdrawals) if each and each.at >= self.given_at]
        return replace(self, withdrawal=min(ending, key=lambda each: each.at, default=None))


class ConsentNeed(Struct, frozen=True):
    """One customer side of one cross. The engine, the verdicts and the detectors all ask this what covers it."""

    owner: str
    group: str | None  # None if the product is not known
    broker: str
    ticket: str | None  # None for a communication that has no ticket yet
    talk_started_at: int
    cite: str = ""
    field: str = ""

    def shortfalls(self, consent: Consent, needed_at: int, *, already_happened: bool = False) -> list[Shortfall]:
        """Each reason why the consent does not cover this.

        If the step has `already_happened`, a revocation or withdrawal of the same instant came after it.
        """
        ended_by = needed_at - 1 if already_happened else needed_at
        revocation = consent.revocation
        tests: dict[Shortfall, bool] = {
            "late": consent.given_at > self.talk_started_at,
            "out_of_scope": not self.is_in_scope(consent),
            "expired": consent.expires_at is not None and consent.expires_at <= needed_at,
            "never_valid": consent.was_never_valid,
            "revoked": revocation is not None and not revocation.never_valid and revocation.at <= ended_by,
            "withdrawn": consent.withdrawal is not None and consent.withdrawal.at <= ended_by,
            "unapproved": consent.awaits_approval,
        }
        return [shortfall for shortfall, applies in tests.items() if applies]

    def is_in_scope(self, consent: Consent) -> bool:
        if consent.groups and self.group is not None and self.group not in consent.groups:
            return False
        return consent.ticket is None or (consent.ticket_user == self.broker and self.ticket in (None, consent.ticket))

    def choose(self, consents: Iterable[Consent], now: int) -> Consent:
        """The covering consent that was recorded first, as it is the best evidence."""
        # Another broker's one-ticket consent must not show even in a refusal's wording.
        known = [each for each in consents if each.ticket_user in (None, self.broker)]
        in_scope = [each for each in known if self.is_in_scope(each)]
        in_force = [each for each in in_scope if each.status(now) == "in_force"]
        if covering := [each for each in in_force if not self.shortfalls(each, now)]:
            return min(covering, key=lambda each: (each.recorded_at, each.id))
        next_step = "If they consented before the communication began, record that consent. If not, do not cross."
        if any(each.status(now) == "pending" and each.given_at <= self.talk_started_at for each in in_scope):
            reason = f"The consent of {self.owner} is waiting for compliance's approval."
            next_step = "Ask compliance to approve it, and then send the ticket again."
        elif in_force or any(each.status(now) == "pending" for each in in_scope):
            reason = f"{self.owner} consented after the communication began, so it cannot cover this cross."
            next_step = "It covers later communications only. Do not cross, and tell compliance."
        elif in_scope:
            status = max(in_scope, key=lambda each: each.ends_at).status(now)
            reason = f"The consent of {self.owner} {'has expired' if status == 'expired' else f'was {status}'}."
            if status == "withdrawn":
                next_step = "Only a consent given after the withdrawal, and before the communication, can cover it."
        elif known:
            reason = f"No consent of {self.owner} covers this product and ticket."
        else:
            reason = f"{self.owner} has no consent on file."
        raise Refused("no_consent", reason, next_step, self.cite, self.field)
