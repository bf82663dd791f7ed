"""A link by which a customer can give its own consent."""

from typing import Literal

from msgspec import Struct

LinkStatus = Literal["waiting", "agreed", "declined", "cancelled", "expired"]


class Wording(Struct, frozen=True):
    version: int = 1
    text: str = (
        "We agree that our broker may discuss the terms of our orders with other market participants before entering "
        "them, where the exchange's rules permit such pre-execution communications, and may then cross those orders as "
        "the rules prescribe.\n\n"
        "This applies from now on, to all products, until we tell our broker that we withdraw it."
    )


class Answer(Struct, frozen=True):
    at: int
    agreed: bool
    name: str  # as it was typed; nothing proves it
    signed_in_as: str | None  # the desk's own user, if the browser had one


class ConsentLink(Struct, frozen=True, tag="consent_link", omit_defaults=True):
    id: str
    digest: str
    owner: str
    wording: Wording
    made_by: str
    made_at: int
    expires_at: int
    answer: Answer | None = None
    cancelled_by: str | None = None

    @property
    def consent_id(self) -> str:
        return f"L-{self.id}"

    def status(self, now: int) -> LinkStatus:
        if self.answer:
            return "agreed" if self.answer.agreed else "declined"
        return "cancelled" if self.cancelled_by else "expired" if self.expires_at <= now else "waiting"
