"""A customer's lasting identity.

Records keep an owner's name as it was at the time. A name belongs to one customer for good, so any name that it has
had leads to it. Its id is the key of its first name, and it needs a record only once it is renamed or affiliated.
"""

from collections.abc import Iterable

from msgspec import Struct

from app.core.reference.names import name_key


class Customer(Struct, frozen=True, tag="customer", omit_defaults=True):
    id: str
    name: str
    former_names: tuple[str, ...] = ()
    affiliates: tuple[str, ...] = ()  # their ids
    affiliated_since: tuple[tuple[str, int], ...] = ()  # for those that count from before they were marked

    @property
    def names(self) -> tuple[str, ...]:
        return (self.name, *self.former_names)


class Customers:
    def __init__(self, records: Iterable[Customer] = (), owners: Iterable[str] = ()) -> None:
        self.records: dict[str, Customer] = {}
        self._ids: dict[str, str] = {}  # by the key of each name on a record
        self._spellings: dict[str, str] = {}
        for record in records:
            self.put(record)
        for owner in owners:
            self.meet(owner)

    def put(self, customer: Customer) -> None:
        self.records[customer.id] = customer
        self._ids |= {name_key(name): customer.id for name in customer.names}

    def meet(self, owner: str) -> None:
        """Note how an account spells its owner."""
        self._spellings.setdefault(name_key(owner), owner)

    def id_of(self, name: str) -> str:
        key = name_key(name)
        return self._ids.get(key, key)

    def ids_of(self, names: Iterable[str]) -> frozenset[str]:
        return frozenset(map(self.id_of, names))

    def same(self, one: str, other: str) -> bool:
        key, other_key = name_key(one), name_key(other)
        return self._ids.get(key, key) == self._ids.get(other_key, other_key)

    def keys_of(self, *names: str) -> list[str]:
        """Every key that these customers' records can be filed under."""
        keys = set(map(name_key, names))
        records = [self.records[self._ids[key]] for key in keys if key in self._ids]
        return sorted(keys.union(name_key(name) for record in records for name in record.names))

    def known_name(self, name: str) -> str | None:
        """The present name, if a record or an account has given one."""
        record = self.records.get(self.id_of(name))
        return record.name if record else self._spellings.get(name_key(name))

    def present_name(self, name: str) -> str:
        return self.known_name(name) or name

    def names(self) -> list[str]:
        return [*self._spellings.values(), *(name for record in self.records.values() for name in record.names)]

    def record_of(self, name: str) -> Customer:
        return self.records.get(self.id_of(name)) or Customer(self.id_of(name), self.present_name(name))

    def affiliate_names(self, customer: Customer) -> list[str]:
        return [self.records[each].name for each in customer.affiliates]
