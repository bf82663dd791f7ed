"""Whether these parties could cross this product by this protocol at all."""

from collections.abc import Iterator
from functools import partial

from app.compliance.verdicts.case import Case, Party
from app.compliance.verdicts.requirement import Requirement, met_if
from app.core.crossing.eligibility import PARTY_FIELDS
from app.core.crossing.rulebook import TITLES
from app.core.reference.product_map import MappedInstrument


def why_unlisted(party: Party) -> str:
    if party.account:
        return f"Account {party.account} is not listed."
    return f"The file gives no account for the {PARTY_FIELDS[party.side]}."


def different_owners(case: Case) -> Iterator[Requirement]:
    found = partial(Requirement, "owners", "Different owners", case.cites.same_owner)
    buyer, seller = case.parties
    unlisted = [party for party in case.parties if party.owner is None]
    one_account = buyer.account is not None and buyer.account == seller.account
    evidence = f"{buyer.name} buys; {seller.name} sells."
    if unlisted and not one_account:
        yield found("unknown", " ".join(map(why_unlisted, unlisted)))
    elif buyer.customer == seller.customer:
        why = "They are one customer." if buyer.name == seller.name else "These are two spellings of one name."
        yield found("failed", f"{evidence} {why}")
    elif case.affiliated:
        yield found(
            "failed",
            f"{evidence} They were marked as affiliated.",
            "affiliated_trade",
            warning="The buyer and the seller are affiliates.",
        )
    else:
        yield found("met", evidence)


def _how_it_was_placed(case: Case) -> str:
    """Nothing, for an instrument that is on record."""
    if not isinstance(mapped := case.instrument, MappedInstrument):
        return ""
    products = " and ".join(dict.fromkeys(each.product for each in mapped.contracts))
    return (
        f" {mapped.symbol} is not listed, so its rules were taken from the product map, "
        f"which puts {products} in {mapped.group} under {mapped.rulebook}."
    )


def protocol_permitted(case: Case) -> Iterator[Requirement]:
    found = partial(Requirement, "protocol", "Protocol permitted")
    if case.terms and case.protocol_refusal is None:
        row = case.terms.row
        evidence = f"The table has a row for {TITLES[row.protocol]} in {row.group}, {row.kind}s."
        yield found(case.cites.protocols, met_if(row.protocol == case.protocol), evidence + _how_it_was_placed(case))
    elif refusal := case.protocol_refusal:
        evidence = refusal.reason
        if case.protocol_inferred and case.protocol != "crossing_order":
            evidence += f" No {'A-Cross' if case.is_pair else 'C-Cross'} is permitted either."
        yield found(refusal.rule, "failed", evidence + _how_it_was_placed(case))
    elif case.instrument:
        evidence = f"Its rulebook, {case.instrument.rulebook}, is not loaded."
        yield found("", "unknown", evidence + _how_it_was_placed(case))
    else:
        yield found("", "unknown", f"Instrument {case.symbol} is not listed, so its rules are unknown.")


def futures_could_cross(case: Case) -> Iterator[Requirement]:
    """A strategy that is mostly futures is in part a futures trade, so its protocol must be permitted for them too."""
    if (strategy := case.mostly_futures) is None:
        return
    found = partial(Requirement, "futures_legs", "Its futures may be crossed this way")
    lots = f"Each lot has {strategy.futures_lots:f} futures and only {strategy.option_lots:f} options."
    if strategy.legs is None:
        yield found(case.cites.protocols, "unknown", f"{lots} Its rulebook is not loaded.")
        return
    for leg in strategy.legs:
        banned = [ban for ban in leg.prohibitions if any(ban.holds_at(at) for _, at in case.moments)]
        if leg.refusal:
            rule, why = leg.refusal.rule, leg.refusal.reason
        elif banned:
            rule, why = banned[0].cite, "Pre-execution communications were prohibited in it at that hour."
        else:
            continue
        evidence = f"{lots} {leg.symbol} could not be crossed this way by itself. {why}"
        yield found(rule, "failed", evidence, warning=evidence)
        return
    yield found(case.cites.protocols, "met", f"{lots} The protocol is permitted for those futures too.")


CHECKS = (different_owners, protocol_permitted, futures_could_cross)
