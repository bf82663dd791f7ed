"""The facts that are found in the same way for a ticket and for an imported cross."""

from collections.abc import Iterable, Iterator, Sequence
from decimal import Decimal

from app.compliance.records.contracts import outrights
from app.compliance.records.fitting import TalkFinder
from app.compliance.records.lookups import Lookups
from app.compliance.verdicts import subjects
from app.compliance.verdicts.case import Dependency, FuturesLeg, MostlyFutures, Party
from app.core.crossing.eligibility import permitted_terms
from app.core.crossing.rulebook import Rulebook
from app.core.crossing.ticket import Talk
from app.core.fields import ProtocolName
from app.core.market.instruments import Instrument
from app.core.reference.product_map import MappedInstrument
from app.core.refusals import Refused
from app.core.times import NEVER


def earliest_agreement(finder: TalkFinder, parties: Sequence[Party], fitting: Iterable[Talk]) -> Talk | None:
    """Among those with all of its customers. The agreement in one that has already led to a cross was for that."""
    customers = [party for party in parties if party.kind == "customer"]
    agreed = [
        talk
        for talk in fitting
        if talk.kind == "pre_execution" and talk.agreed_at is not None
        if customers and all(talk in party.talks for party in customers)
        if finder.first_led_to_a_cross_at(talk) == NEVER
    ]
    return min(agreed, key=lambda talk: talk.agreed_at or NEVER, default=None)


def mostly_futures(
    lookups: Lookups, rulebook: Rulebook | None, instrument: Instrument | None, protocol: ProtocolName | None
) -> MostlyFutures | None:
    if instrument is None or protocol is None or not instrument.legs or instrument.crosses_as != "option":
        return None
    legs = outrights(lookups, instrument)
    futures = [each for each in legs if each.instrument.kind == "future"]
    futures_lots = sum((abs(each.lots) for each in futures), Decimal(0))
    option_lots = sum((abs(each.lots) for each in legs if each.instrument.kind == "option"), Decimal(0))
    if futures_lots <= option_lots:
        return None
    tested = [_futures_leg(rulebook, each.instrument, protocol) for each in futures] if rulebook else None
    return MostlyFutures(futures_lots, option_lots, tested)


def _futures_leg(rulebook: Rulebook, future: Instrument, protocol: ProtocolName) -> FuturesLeg:
    try:
        return FuturesLeg(future.symbol, None, permitted_terms(rulebook, future, protocol).prohibitions)
    except Refused as refused:
        return FuturesLeg(future.symbol, refused.refusal, ())


def talk_dependencies(lookups: Lookups, finder: TalkFinder, names: Iterable[str]) -> Iterator[Dependency]:
    """On the parties that have these names, and on all that finding their communications looked at."""
    first_step_at = finder.business.first_step_at
    for name in names:
        yield Dependency(subjects.customer(lookups.customers, name), finder.since, first_step_at)
    typed_symbols = [talk.symbol for talk in finder.considered if talk.symbol and talk.ticket is None]
    for symbol in typed_symbols:
        yield Dependency(subjects.symbol(symbol))
    instrument = finder.business.instrument
    is_unlisted = instrument is None or isinstance(instrument, MappedInstrument)
    if is_unlisted or typed_symbols:
        yield Dependency(subjects.PRODUCTS)
    # An account that is listed later may be how a communication or an imported cross names one of them.
    for owner in finder.business.owners:
        yield Dependency(subjects.account(owner))
        yield from (Dependency(subjects.account(each)) for each in lookups.accounts_ever_of(owner))
    if finder.looked_at_other_crosses:
        yield Dependency(subjects.CROSSES, finder.since, first_step_at)
    for cross in finder.imported_considered:
        yield Dependency(subjects.symbol(cross.instrument))
