"""Accounts and instruments that only imported crosses use. The engine never reads them, so none can be traded."""

from msgspec import Struct

from app.core.fields import AccountKind
from app.core.market.instruments import Instrument
from app.core.reference.account import Account


class OutsideAccount(Struct, frozen=True, tag="outside_account", omit_defaults=True):
    id: str
    owner: str
    kind: AccountKind
    removed: bool = False

    @property
    def key(self) -> str:
        """An exchange returns an account in capitals, however it was sent."""
        return self.id.upper()

    @property
    def as_account(self) -> Account:
        return Account(self.id, self.owner, self.kind, users=())


class OutsideInstrument(Struct, frozen=True, tag="outside_instrument", omit_defaults=True):
    """A symbol comes round again every ten years, so it has one of these for each contract month."""

    listing: Instrument
    removed: bool = False

    @property
    def key(self) -> str:
        return self.listing.symbol.upper()


OutsideReference = OutsideAccount | OutsideInstrument
