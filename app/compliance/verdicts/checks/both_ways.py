"""A cross that needs no conversation, and has none on record, is judged as if there had been one and as if not."""

from msgspec.structs import replace

from app.compliance.verdicts.case import Case, WithoutTalk
from app.compliance.verdicts.requirement import Requirement, Result
from app.core.crossing.rulebook import OppositeOrders
from app.core.times import SECOND, seconds_text

_OF_ANY_TRADE = ("owners", "sources")
_OF_A_CONVERSATION = ("buyer_consent", "seller_consent", "prohibited_hours", "prompt_entry")


def judge_both_ways(case: Case, without: WithoutTalk, if_they_talked: list[Requirement]) -> list[Requirement]:
    independent = (
        _as_independent_orders(case, without.opposite_orders, without.exposed_for) if without.opposite_orders else None
    )
    needed_a_talk = independent is not None and independent.result == "failed"
    would_fail = any(each.result == "failed" for each in if_they_talked if each.check != "communication")
    judged = []
    for each in if_they_talked:
        if each.check == "communication":
            judged.append(_communication(case, each, independent if needed_a_talk and not would_fail else None))
        elif each.result == "failed" and not needed_a_talk and _rests_on_a_talk(case, without, each):
            evidence = f"If the parties had a conversation, this is not met. {each.evidence}"
            judged.append(replace(each, result="unknown", evidence=evidence))
        else:
            judged.append(each)
    if independent and (would_fail or not needed_a_talk):
        judged.append(independent)
    return judged


def _rests_on_a_talk(case: Case, without: WithoutTalk, requirement: Requirement) -> bool:
    if without.opposite_orders:
        return requirement.check not in _OF_ANY_TRADE
    # A list that states a time of agreement says that they did talk.
    return requirement.check in _OF_A_CONVERSATION and not without.agreement_is_stated


def _communication(case: Case, as_logged: Requirement, unlawful_without: Requirement | None) -> Requirement:
    """Only a cross that is lawful with a conversation, and in no other way, lacks one."""
    if unlawful_without:
        why = f"Without a conversation it breaks {unlawful_without.rule or 'the rules'}. {unlawful_without.evidence}"
        return replace(as_logged, evidence=f"{as_logged.evidence} {why}")
    if as_logged.result == "met":
        return as_logged
    evidence = "No pre-execution communication names all of its customers, so it is judged both with one and without."
    return Requirement("communication", as_logged.name, case.cites.records, "not_judged", evidence)


def _as_independent_orders(case: Case, rules: OppositeOrders, exposed_for: int | None) -> Requirement:
    instrument = case.instrument
    is_option = instrument is not None and instrument.crosses_as == "option"
    seconds = rules.option_seconds if is_option else rules.future_seconds
    result: Result
    if instrument is None:
        result, rule, evidence = "unknown", "", f"Instrument {case.symbol} is not listed, so its rules are unknown."
    elif is_option and rules.options_cite:
        result, rule, evidence = "failed", rules.options_cite, "Opposite orders in these options must be crossed."
    elif rules.house_cite and {party.kind for party in case.parties} == {"house", "customer"}:
        result, rule, evidence = "failed", rules.house_cite, "The house opposite a customer must be crossed."
    elif exposed_for is None:
        result, rule, evidence = "unknown", rules.cite or "", "The file does not show when the first order was entered."
    else:
        result, rule = "met" if exposed_for >= seconds * SECOND else "failed", rules.cite or ""
        evidence = f"The first order had stood for {seconds_text(exposed_for)} s, and needs {seconds} s."
    return Requirement("independent_orders", "Lawful as independent orders", rule, result, evidence)
