"""What a broker may not do, though the role has the command."""

from app.access.roles import forbidden
from app.core import commands as c
from app.core.crossing.consent import Consent
from app.core.times import NEVER, to_micros
from app.desk.view import View

_ADMINISTRATORS_TERMS = ("low_limit", "high_limit", "max_quantity", "reference_price", "security_id")


def check_own_customer(view: View, broker: str, owner: str) -> None:
    accounts = view.accounts_owned_by(owner)
    if accounts and not any(broker in account.users for account in accounts):
        raise forbidden(f"You may trade no account of “{owner}”, so its consent is not yours to record or end.")


def check_correction(view: View, broker: str, old: Consent, new: c.RecordConsent) -> None:
    given_at, expires_at = to_micros(new.given_at), to_micros(new.expires_at) if new.expires_at else NEVER
    faults = {
        "correct a consent that somebody else recorded": old.recorded_by != broker,
        "change a consent's customer": not view.customers.same(old.owner, new.owner),
        "widen a consent's products": old.groups and not (new.groups and set(new.groups) <= set(old.groups)),
        "move a consent to another ticket": old.ticket and new.ticket not in (None, old.ticket),
        "lengthen a consent's term": expires_at > (NEVER if old.expires_at is None else old.expires_at),
        "make a consent start earlier": given_at < old.given_at,
        "move a consent past its withdrawal": old.withdrawal and given_at > old.withdrawal.at,
    }
    if fault := next((what for what, found in faults.items() if found), None):
        raise forbidden(f"A broker may not {fault}. Ask compliance to correct it.")


def check_spread(view: View, command: c.AddInstrument) -> None:
    """A broker must not gain hours or a protocol by wrapping legs in a spread."""
    if command.kind != "spread":
        raise forbidden("A broker may define spreads only. An administrator lists futures and options.")
    if stated := [name for name in _ADMINISTRATORS_TERMS if getattr(command, name)]:
        raise forbidden(f"A strategy has one book for everybody, so only an administrator can set its {stated[0]}.")
    legs = [leg for each in command.legs or () if (leg := view.instruments.get(each.symbol))]
    if legs and command.hours in view.schedules and command.hours not in {leg.hours for leg in legs}:
        raise forbidden("A broker's spread must keep the hours of one of its legs.")
    if command.agency_cross and not all(leg.agency_cross for leg in legs):
        raise forbidden("A broker's spread can have agency_cross only if all of its legs have.")
