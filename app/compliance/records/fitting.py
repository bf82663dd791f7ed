"""Which communications belong to a cross. The verdicts, the detectors and the draft ticket all ask here."""

from collections.abc import Iterable
from functools import cached_property
from typing import NamedTuple

from app.compliance.records.lookups import Lookups, related
from app.compliance.records.participants import keys_naming, names, talked_about
from app.compliance.records.thresholds import Thresholds
from app.core.crossing.ticket import Talk
from app.core.market.instruments import Instrument
from app.core.records.outside import OutsideCross
from app.core.reference.names import name_key
from app.core.times import HOUR, MINUTE, NEVER, iso
from app.store import history, outside


class Business(NamedTuple):
    """A cross, a draft or a trade, as far as is needed to find its communications."""

    instrument: Instrument | None  # None if it is not listed
    owners: tuple[str, ...]  # those that are known
    first_step_at: int
    seq: int  # accounts are read as they stood at this entry
    own: object = None  # its own ticket's key, or its imported id


def untimely(
    lookups: Lookups, limits: Thresholds, talk: Talk, instrument: Instrument | None, first_step_at: int
) -> str:
    """Why its contract or its time does not fit, or nothing."""
    if talk.started_at <= first_step_at and not (talk.symbol or "").strip():
        minutes = limits.talk_without_contract_minutes
        if talk.lasted_until < first_step_at - minutes * MINUTE:
            return f"It names no contract, and was over more than {minutes} minutes before the cross's first step."
        return ""
    if talk.started_at <= first_step_at and instrument and not _is_about(lookups, talk, instrument):
        return f"It was about {talk.symbol}, which is not known to be related to {instrument.symbol}."
    return badly_timed(limits, talk.started_at, first_step_at)


def badly_timed(limits: Thresholds, started_at: int, first_step_at: int) -> str:
    """Why the start of a communication about the right contract does not fit, or nothing."""
    if started_at > first_step_at:
        return "It began after the cross's first step."
    if started_at < first_step_at - limits.talk_with_contract_hours * HOUR:
        return f"It began more than {limits.talk_with_contract_hours} hours before the cross's first step."
    return ""


def _is_about(lookups: Lookups, talk: Talk, instrument: Instrument) -> bool:
    if about := talked_about(lookups, talk):
        return related(about, instrument)
    codes = [code for each in instrument.contracts for code in (each.product, each.underlying)]
    named = {talk.symbol or "", *lookups.product_map.codes_in(talk.symbol or "")}
    return not {name_key(code) for code in (*codes, instrument.security_id) if code}.isdisjoint(map(name_key, named))


class TalkFinder:
    def __init__(self, lookups: Lookups, limits: Thresholds, business: Business) -> None:
        self._lookups, self._limits, self.business = lookups, limits, business
        self.considered: list[Talk] = []
        self.imported_considered: list[OutsideCross] = []
        self.looked_at_other_crosses = False

    @property
    def since(self) -> int:
        return self.business.first_step_at - self._limits.talk_reach

    def fitting(self, other_names: Iterable[str] = ()) -> list[Talk]:
        """Those with one of its owners, or one of these names, oldest first."""
        keys = [*keys_naming(self._lookups, *self.business.owners), *map(name_key, other_names)]
        talks = history.talks_going_on(self._lookups.connection, keys, self.since, self.business.first_step_at)
        self.considered += talks
        return [talk for talk in talks if not self.misfit(talk)]

    def misfit(self, talk: Talk) -> str:
        """Why it does not fit, or nothing."""
        business, minutes = self.business, self._limits.talk_reuse_minutes
        if why := untimely(self._lookups, self._limits, talk, business.instrument, business.first_step_at):
            return why
        last_use = business.first_step_at - minutes * MINUTE
        if talk.started_at < last_use and (crossed_at := self.first_led_to_a_cross_at(talk)) < last_use:
            return f"It had led to a cross of theirs more than {minutes} minutes before, {iso(crossed_at)}."
        return ""

    def names(self, talk: Talk, owner: str) -> bool:
        return names(self._lookups, self.business.seq, talk, owner)

    def first_led_to_a_cross_at(self, talk: Talk) -> int:
        """Of an earlier cross between the same two owners: a ticket that cites it, or an imported one that it fits."""
        if len(self.business.owners) < 2:
            return NEVER
        self.looked_at_other_crosses = True
        for cross, instrument in self._imported if talk.ticket is None else ():
            if not untimely(self._lookups, self._limits, talk, instrument, cross.first_step_at or cross.crossed_at):
                return min(cross.crossed_at, self._cited_at.get(talk.key, NEVER))
        return self._cited_at.get(talk.key, NEVER)

    @cached_property
    def _cited_at(self) -> dict[tuple[str, str], int]:
        lookups, business = self._lookups, self.business
        period = (self.since - self._limits.talk_reach, business.first_step_at)
        first_cross: dict[tuple[str, str], int] = {}
        for ticket in history.tickets_between(lookups.connection, *lookups.keys(business.owners), *period):
            crossed_at = ticket.finished_at if ticket.status == "done" else None
            if ticket.talk and ticket.key != business.own and crossed_at and crossed_at <= business.first_step_at:
                first_cross[ticket.talk.key] = min(crossed_at, first_cross.get(ticket.talk.key, NEVER))
        return first_cross

    @cached_property
    def _imported(self) -> list[tuple[OutsideCross, Instrument | None]]:
        lookups, business = self._lookups, self.business
        accounts = [account for owner in business.owners for account in lookups.accounts_ever_of(owner)]
        found = outside.crosses_among(lookups.connection, accounts, self.since, business.first_step_at)
        self.imported_considered = [each for each in found if each.id != business.own and not each.was_rejected]
        return [
            (each, lookups.listing_in_file(each.instrument, each.crossed_at))
            for each in self.imported_considered
            if lookups.customers.ids_of(owners_in_file(lookups, each, business.seq))
            == lookups.customers.ids_of(business.owners)
        ]


def owners_in_file(lookups: Lookups, cross: OutsideCross, seq: int) -> list[str]:
    """The buyer's and the seller's, as far as their accounts are listed."""
    accounts = (lookups.account_in_file(name, seq) for name in (cross.buyer, cross.seller))
    return [account.owner for account in accounts if account]
