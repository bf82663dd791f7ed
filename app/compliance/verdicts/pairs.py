"""Whether two of the firm's orders that met were a cross, and whether its files can show that the parties talked."""

from app.compliance.records.thresholds import Thresholds
from app.compliance.verdicts.case import Case, WithoutTalk
from app.compliance.verdicts.imported_records import ImportedRecords
from app.core.crossing.rulebook import OppositeOrders
from app.core.records.outside import OutsideCross
from app.core.times import SECOND, iso, seconds_text


def why_a_cross(pair: OutsideCross, case: Case, limits: Thresholds) -> str:
    """Nothing, for a coincidence."""
    buyer, seller = case.parties
    if pair.declared:
        return f"{pair.declared.user} declared it one, {iso(pair.declared.at)}: {pair.declared.note}"
    if pair.listed:
        return "A list of crosses has it."
    if (buyer.account and buyer.account == seller.account) or (buyer.customer and buyer.customer == seller.customer):
        return "Both orders are one customer's."
    if case.affiliated:
        return "Their owners are affiliates."
    if _talked(case):
        return "Pre-execution communications that fit it name all of its customers."
    stood = _exposed_for(pair)
    if stood is not None and stood < limits.pair_seconds * SECOND and not pair.automated:
        return f"The first had stood at its price for only {seconds_text(stood)} s, and neither is marked as automated."
    return ""


def without_talk(records: ImportedRecords, case: Case) -> WithoutTalk | None:
    """None if a conversation is on record, or if its protocol implies one, as a request for cross does."""
    cross, rulebook = records.cross, records.rulebook
    if _talked(case) or cross.talk_started_at is not None:
        return None
    if cross.suspect:
        if cross.listed:
            return None
        return WithoutTalk(rulebook.opposite_orders if rulebook else OppositeOrders(), _exposed_for(cross))
    if case.protocol == "crossing_order" and (rulebook is None or rulebook.without_communication):
        return WithoutTalk(None, agreement_is_stated=cross.agreed_at is not None)
    return None


def _talked(case: Case) -> bool:
    customers = [party for party in case.parties if party.kind != "house"]
    return bool(customers) and all(any(talk.kind == "pre_execution" for talk in each.talks) for each in customers)


def _exposed_for(pair: OutsideCross) -> int | None:
    return None if pair.first_step_at is None else pair.crossed_at - pair.first_step_at
