"""What happened in the market around the cross."""

from collections.abc import Iterator
from functools import partial

from app.compliance.verdicts.case import Case
from app.compliance.verdicts.requirement import Requirement, met_if
from app.core.times import iso

_MOST_LISTED = 5


def book_had_its_share(case: Case) -> Iterator[Requirement]:
    found = partial(Requirement, "book_share", "The book had its share", case.terms.rules.cite if case.terms else "")
    if case.market is None:
        yield found("not_judged", "A file does not show the public book.")
    elif (share := case.market.book_share) is None:
        yield found("not_reached", "The cross has not executed.")
    else:
        evidence = f"{share.at_better_prices} lots showed at better prices and {share.at_the_price} at the cross price."
        if share.parties_own:
            evidence += f" {share.parties_own} of the better ones were a party's own, and so were cancelled."
        evidence += f" {share.traded_with_book} traded with the book, and {share.crossed} crossed"
        evidence += f", {share.allocated} of them by allocation." if share.allocated else "."
        book_is_served = share.traded_with_book + share.parties_own >= share.at_better_prices
        yield found(met_if(book_is_served or share.crossed == share.allocated), evidence)


def no_prohibited_hedging(case: Case) -> Iterator[Requirement]:
    if case.terms is None or case.terms.rules.hedging_cite is None:
        return
    found = partial(Requirement, "hedging", "No prohibited hedging", case.terms.rules.hedging_cite)
    if case.market is None:
        yield found("not_judged", "The parties' other orders are not kept from a file.")
        return
    house = [each.order for each in case.market.party_orders if each.for_the_house]
    prohibited = house or [each.order for each in case.market.party_orders if each.in_same_contract]
    if not prohibited:
        yield found("met", "No party had such an order entered between the agreement and the cross.")
        return
    evidence = " ".join(
        f"{order.user} entered order {order.id} in {order.symbol} for {order.owner}, {iso(order.entered_at)}."
        for order in prohibited[:_MOST_LISTED]
    )
    warning = "Since the agreement, a party has had an order entered that is a prohibited hedge."
    yield found("failed", evidence, "house_hedge" if house else "party_order", warning=warning)


def no_trade_round_the_ticket(case: Case) -> Iterator[Requirement]:
    if case.market is None or case.terms is None:
        return
    found = partial(Requirement, "trade_round", "No trade round the ticket", case.terms.rules.cite)
    if not case.market.trades_round:
        yield found("met", "No order brought the parties together outside the protocol.")
        return
    evidence = " ".join(
        f"The parties traded {trade.quantity} {trade.symbol} with each other outside the protocol, {iso(trade.at)}: "
        f"trade {trade.id}, orders {trade.buy.order} ({trade.buy.user}) and {trade.sell.order} ({trade.sell.user})."
        for trade in case.market.trades_round[:_MOST_LISTED]
    )
    warning = "The parties have already traded with each other, outside the protocol, since the conversation began."
    yield found("failed", evidence, "unticketed_cross", warning=warning)


CHECKS = (book_had_its_share, no_prohibited_hedging, no_trade_round_the_ticket)
