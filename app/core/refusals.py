"""Why a command was not carried out."""

from msgspec import Struct


class Refusal(Struct, frozen=True, omit_defaults=True):
    code: str
    reason: str
    next_step: str = ""
    rule: str = ""
    field: str = ""
    ticket: str = ""  # the user's own ticket that an order was refused for

    @property
    def detail(self) -> str:
        """What was wrong, the rule that says so, and what to do."""
        reason = f"{self.reason.removesuffix('.')} ({self.rule})." if self.rule else self.reason
        return f"{reason} {self.next_step}".strip()


class Refused(Exception):
    """Raised before anything has changed."""

    def __init__(
        self, code: str, reason: str, next_step: str = "", rule: str = "", field: str = "", ticket: str = ""
    ) -> None:
        self.refusal = Refusal(code, reason, next_step, rule, field, ticket)
        super().__init__(self.refusal.detail)

    def __reduce__(self) -> tuple[object, ...]:
        """So that it can pass between processes."""
        return Refused.of, (self.refusal,)

    @classmethod
    def of(cls, refusal: Refusal) -> "Refused":
        return cls(refusal.code, refusal.reason, refusal.next_step, refusal.rule, refusal.field, refusal.ticket)


def invalid(field: str, reason: str) -> Refused:
    return Refused("invalid", reason, field=field)


def not_found(kind: str, name: str, field: str = "") -> Refused:
    """The same answer for what does not exist and for what is somebody else's."""
    return Refused("not_found", f"No {kind} “{name}” is available to you.", "Check the name.", field=field)


def taken(kind: str, name: str, field: str = "id") -> Refused:
    reason = f"The {kind} “{name}” already exists with other content."
    return Refused("duplicate_id", reason, f"Choose another {field}.", field=field)
