"""What a new desk still lacks before it can cross."""

from typing import NamedTuple

from app.core.records.users import User
from app.desk.view import View


class Step(NamedTuple):
    text: str
    done: bool
    path: str = ""


def first_steps(view: View, users: list[User], has_consent: bool) -> list[Step]:
    """An administrator may know that some consent exists, and nothing more of it."""
    roles = {each.role for each in users if not each.disabled}
    brokers = (each.name for each in users if each.role == "broker" and not each.disabled)
    two_owners = any(len(view.customers.ids_of(x.owner for x in view.open_accounts_of(name))) > 1 for name in brokers)
    return [
        Step("Add a broker, below.", "broker" in roles),
        Step(
            "Add a compliance officer, and a supervisor who can halt trading or stop a user.",
            {"compliance", "supervisor"} <= roles,
        ),
        Step("List or import the instruments, and check their hours.", bool(view.instruments), "/admin/instruments"),
        Step("Give a broker the accounts of at least two owners.", two_owners, "/admin/accounts"),
        Step("Have compliance or the broker record each customer's consent.", has_consent),
    ]
