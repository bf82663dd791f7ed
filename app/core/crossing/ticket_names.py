"""What people call a ticket. Records, addresses and files refer to it by its broker and its id."""

from msgspec import Struct


def full_ticket_name(name: str, broker: str) -> str:
    """Each broker numbers tickets from 1, so a number alone names a ticket only to its own broker."""
    return f"{name} ({broker})"


class TicketNames(Struct, frozen=True):
    """The names of the tickets that some records refer to. One that never opened has no number, and goes by its id."""

    numbers: dict[tuple[str, str], int] = {}

    def name(self, broker: str, ticket_id: str) -> str:
        return str(self.numbers.get((broker, ticket_id)) or ticket_id)

    def full_name(self, broker: str, ticket_id: str) -> str:
        return full_ticket_name(self.name(broker, ticket_id), broker)
