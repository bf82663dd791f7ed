"""The names under which a verdict says what it depends on, and under which a new record looks for it."""

from collections.abc import Iterable

from app.core.records.contacts import contact_key
from app.core.reference.customer import Customers
from app.core.reference.names import name_key
from app.store.projection import pair_of

SETTINGS = "settings"
PRODUCTS = "products"  # the product map
CROSSES = "crosses"  # any, by the time at which it crossed
AWAITING = "awaiting:"  # and then the record that compliance has yet to accept


def customer(customers: Customers, name: str) -> str:
    """Its consents, names and affiliates, and the communications that name it."""
    return f"customer:{customers.id_of(name)}"


def account(name: str) -> str:
    """The accounts that have this id, or an owner of this name."""
    return f"account:{name_key(name)}"


def contact(text: str) -> str:
    """Whose it is."""
    return f"contact:{contact_key(text)}"


def symbol(name: str) -> str:
    """Its listings, and its imported RFQs and crosses."""
    return f"symbol:{name_key(name)}"


def orders(customers: Customers, owner: str) -> str:
    return f"orders:{customers.id_of(owner)}"


def trades(customers: Customers, owners: Iterable[str]) -> str:
    """Those between two customers."""
    return f"trades:{pair_of(*map(customers.id_of, owners))}"


def tickets(customers: Customers, owners: Iterable[str], broker: str, instrument: str) -> str:
    """One broker's tickets between two customers, in one instrument."""
    return f"tickets:{pair_of(*map(customers.id_of, owners))}:{broker}:{instrument}"
