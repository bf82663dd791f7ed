"""What each role may do."""

from app.core import commands as c
from app.core.records.users import Role
from app.core.refusals import Refused

Roles = frozenset[Role]

PUBLIC: Roles = frozenset()
BROKER: Roles = frozenset({"broker"})
COMPLIANCE: Roles = frozenset({"compliance"})
ADMIN: Roles = frozenset({"admin"})
SUPERVISOR: Roles = frozenset({"supervisor"})
TRADING: Roles = frozenset({"broker", "trader"})
CROSSING = BROKER | COMPLIANCE
OVERSEEING = COMPLIANCE | SUPERVISOR
EVERYONE = TRADING | OVERSEEING | ADMIN


# Whichever door a command comes through. One that is missing here cannot be sent at all.
COMMAND_ROLES: dict[type[c.Command], Roles] = {
    c.PlaceOrder: TRADING,
    c.AmendOrder: TRADING,
    c.CancelOrder: TRADING,
    c.CancelAll: TRADING,
    c.RequestQuote: TRADING,
    c.OpenTicket: BROKER,
    c.AmendTicket: BROKER,
    c.SendRfq: BROKER,
    c.SendFirstOrder: BROKER,
    c.SubmitCross: BROKER,
    c.CancelTicket: BROKER,
    c.RecordConsent: CROSSING,
    c.RevokeConsent: CROSSING,
    c.WithdrawConsent: CROSSING,
    c.ApproveConsent: COMPLIANCE,
    c.UpdateCustomer: ADMIN | COMPLIANCE,
    c.AddInstrument: ADMIN | BROKER,
    c.CorrectInstrument: ADMIN,
    c.DelistInstrument: ADMIN,
    c.AddClosures: ADMIN,
    c.AddAccount: ADMIN,
    c.UpdateAccount: ADMIN,
    c.SetHours: ADMIN,
    c.Halt: SUPERVISOR,
    c.Resume: SUPERVISOR,
    c.StopTrading: SUPERVISOR,
    c.AllowTrading: SUPERVISOR,
    c.SetLimits: SUPERVISOR,
    c.CancelOrderOf: SUPERVISOR,
    c.CancelTicketOf: SUPERVISOR,
    c.CancelTrade: SUPERVISOR,
    c.MoveTrade: SUPERVISOR,
    c.StageImport: ADMIN | COMPLIANCE,
    c.PublishImport: ADMIN | COMPLIANCE,
}


def forbidden(reason: str) -> Refused:
    return Refused("forbidden", reason)


def check_role(role: Role, roles: Roles) -> None:
    if role not in roles:
        raise forbidden(f"The {role} role may not do this.")
