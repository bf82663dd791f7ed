"""Every kind of alert, with its title, its severity and what it means."""

from typing import Literal, NamedTuple

AlertKind = Literal[
    "refused_ticket",
    "late_consent",
    "party_order",
    "unticketed_cross",
    "delayed_crossing_order",
    "rfq_burst",
    "mistimed_rfcs",
    "lapsed_rfqs",
    "restated_communication",
    "backdated_consent",
    "broker_ended_consent",
    "unconsented_communication",
    "prohibited_communication",
    "affiliated_trade",
    "house_hedge",
    "turned_to_review",
    "moved_without_consent",
    "outside_cross",
    "outside_suspect",
    "unread_rows",
    "link_used_by_staff",
    "link_declined",
    "period_changed",
    "surveillance_fault",
    "unfinished_import",
    "round_turn",
    "cross_replaced",
    "missing_communications",
    "rules_changed",
    "missing_file",
]
# High suggests a breach that reached a market, a record made to hide one, or a gap in which one could hide.
Severity = Literal["high", "medium", "low"]


class KindOfAlert(NamedTuple):
    title: str
    severity: Severity
    description: str


ALERT_KINDS: dict[AlertKind, KindOfAlert] = {
    "refused_ticket": KindOfAlert(
        "Ticket refused after the conversation",
        "medium",
        "A broker had already spoken to the customers when the ticket was refused for consent or a prohibition.",
    ),
    "late_consent": KindOfAlert(
        "Consent recorded late",
        "medium",
        "A ticket relies on a consent that was recorded after its communication began.",
    ),
    "party_order": KindOfAlert(
        "Order during a pending cross",
        "medium",
        "An order in a related contract was entered between the communication and the cross.",
    ),
    "unticketed_cross": KindOfAlert(
        "Opposite orders with no ticket",
        "high",
        "Two customers traded with each other outside a crossing protocol.",
    ),
    "delayed_crossing_order": KindOfAlert(
        "Crossing order entered late",
        "medium",
        "The cross was not entered as soon as it was agreed.",
    ),
    "rfq_burst": KindOfAlert(
        "Burst of RFQs elsewhere",
        "medium",
        "The parties sent several RFQs in other instruments while their Crossing Order waited.",
    ),
    "mistimed_rfcs": KindOfAlert(
        "Repeated early or late RFCs",
        "medium",
        "A broker submitted several crosses outside their windows.",
    ),
    "lapsed_rfqs": KindOfAlert(
        "RFQs left to lapse",
        "medium",
        "A broker sent several RFQs that led to no cross.",
    ),
    "restated_communication": KindOfAlert(
        "Communication restated",
        "high",
        "The broker changed the details of the conversation after being told that they did not allow a cross.",
    ),
    "backdated_consent": KindOfAlert(
        "Consent dated before a revocation",
        "high",
        "The cross relies on a consent that is dated before a revocation, and was recorded after it.",
    ),
    "broker_ended_consent": KindOfAlert(
        "Consent ended by a broker",
        "medium",
        "A broker revoked a consent, or recorded that the customer withdrew.",
    ),
    "unconsented_communication": KindOfAlert(
        "Conversation with no consent",
        "medium",
        "A pre-execution communication names a customer who had no consent when it began.",
    ),
    "prohibited_communication": KindOfAlert(
        "Prohibited conversation",
        "high",
        "A pre-execution communication took place in a product, or at an hour, in which that is prohibited.",
    ),
    "affiliated_trade": KindOfAlert(
        "Trade between affiliates",
        "high",
        "Two customers who are marked as affiliated traded with each other.",
    ),
    "house_hedge": KindOfAlert(
        "House order ahead of its cross",
        "high",
        "The house entered a related order before it crossed with its customer.",
    ),
    "turned_to_review": KindOfAlert(
        "Cross turned to Review",
        "high",
        "A requirement of the cross is not shown to be met.",
    ),
    "moved_without_consent": KindOfAlert(
        "Cross moved to a customer with no consent",
        "high",
        "A supervisor moved one side of the cross to a customer who was not cleared to take it.",
    ),
    "outside_cross": KindOfAlert(
        "Imported cross needs review",
        "high",
        "A cross that was done on an exchange does not meet a requirement.",
    ),
    "outside_suspect": KindOfAlert(
        "Opposite orders on the exchange",
        "medium",
        "Two of the firm's orders met on an exchange sooner than a cross may.",
    ),
    "cross_replaced": KindOfAlert(
        "Imported cross replaced",
        "medium",
        "A later list has replaced the terms of a cross that was on record.",
    ),
    "unread_rows": KindOfAlert(
        "Rows of an import not read",
        "medium",
        "Some rows of an imported file could not be read, and they may hide a cross.",
    ),
    "link_used_by_staff": KindOfAlert(
        "Consent link answered at the desk",
        "high",
        "A customer's consent link was agreed to in a browser that was signed in to the desk.",
    ),
    "link_declined": KindOfAlert(
        "Customer declined",
        "medium",
        "A customer who has a consent in force declined by link.",
    ),
    "period_changed": KindOfAlert(
        "Signed period changed",
        "medium",
        "A day or a month is no longer as it was when it was signed off.",
    ),
    "surveillance_fault": KindOfAlert(
        "Surveillance could not check a record",
        "high",
        "A check failed on this record, so it has to be checked by hand. Later records are checked as usual.",
    ),
    "unfinished_import": KindOfAlert(
        "Import did not finish",
        "high",
        "An import was cut short, so some of its records are missing.",
    ),
    "missing_file": KindOfAlert(
        "Daily file missing",
        "high",
        "A file that the desk expects for each trading day has not come. The alert closes itself when it does.",
    ),
    "round_turn": KindOfAlert(
        "Round-trip trades between two owners",
        "medium",
        "Two owners bought and sold one instrument with each other, which can pass money or create false volume.",
    ),
    "missing_communications": KindOfAlert(
        "Imported crosses with no communication",
        "medium",
        "These crosses lack only a record of their conversation. The alert closes itself once each has one.",
    ),
    "rules_changed": KindOfAlert(
        "Crosses need review under new rules",
        "medium",
        "A new release or a changed rulebook judged every cross again, and found something new in these.",
    ),
}
