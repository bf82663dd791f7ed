"""Turns the wanted lines into listings. They come in no useful order, so legs are resolved last."""

from collections import Counter, defaultdict
from collections.abc import Mapping
from decimal import Decimal
from typing import Any

from app.core.commands import AddInstrument
from app.core.market.instruments import Instrument
from app.core.parsing import parse
from app.core.refusals import Refused
from app.desk.background import Progress
from app.imports.catalogue import Catalogue
from app.imports.changes import Change
from app.imports.result import MAX_ERRORS, Plan
from app.imports.secdef.definition import Definition
from app.imports.secdef.kept import SECOND_HAND_TICK_CODES, Kept
from app.imports.secdef.lines import Line
from app.imports.secdef.strikes import StrikeScales
from app.imports.secdef.underlyings import Underlyings
from app.text.counts import counted

# Where a field that the core objects to came from.
_TAGS = {"tick": 969, "tick_bands": 6350, "legs": 555, "strike": 202, "max_quantity": 1140, "last_trade_at": 1145}
_TAGS |= {"low_limit": 1148, "high_limit": 1149, "reference_price": 1150, "expiry": 200, "security_id": 48}
_TAGS |= {"underlying_symbol": 311}


class Reading:
    def __init__(
        self, plan: Plan, lines: Mapping[str, Line], kept: Kept, catalogue: Catalogue, underlyings: Underlyings
    ) -> None:
        self._plan, self._lines, self._kept, self._catalogue = plan, lines, kept, catalogue
        self._codes = kept.all_tick_codes
        self._stored = {each.security_id: each for each in catalogue.live.values() if each.security_id}
        self._made: dict[str, Instrument | None] = {}
        self._fields: dict[str, tuple[str, ...]] = {}  # by id, those that the file speaks for
        self._left: dict[str, list[str]] = defaultdict(list)  # symbols, by why they were left out
        self._approximated: Counter[tuple[str, str]] = Counter()
        self._underlyings = underlyings
        self._scales = StrikeScales(lines.values(), underlyings, kept.products)
        self._second_hand: Counter[str] = Counter()  # by tick code

    def run(self, progress: Progress) -> None:
        progress.begin("Checking definitions", len(self._lines))
        for security_id in self._lines:
            progress.step()
            self._make(security_id)
            if len(self._plan.errors) >= MAX_ERRORS:
                return
        made = [(self._lines[key], each) for key, each in self._made.items() if each]
        self._catalogue.expect([each.symbol for _, each in made])
        live: dict[str, Line] = {}
        for line, each in sorted(made, key=lambda pair: bool(pair[1].legs)):
            if each.is_live and (first := live.setdefault(each.symbol, line)) is not line:
                self._plan.errors.append(
                    str(line.fault(48, f"line {first.number} has {each.symbol} under another id."))
                )
            elif len(self._plan.errors) < MAX_ERRORS:
                self._place(line, each)
        self._write_notes()

    def _make(self, security_id: str) -> Instrument | None:
        if security_id not in self._lines:
            return self._stored.get(security_id)
        if security_id not in self._made:
            self._made[security_id] = None  # so that a spread that is its own leg ends there
            try:
                self._made[security_id] = self._instrument(Definition(self._lines[security_id]))
            except Refused as refused:
                self._plan.errors.append(str(refused))
        return self._made[security_id]

    def _instrument(self, definition: Definition) -> Instrument | None:
        placing = self._kept.products[definition.product.upper()]
        stated = definition.stated(self._codes, is_traded=self._catalogue.is_traded)
        stated |= {"rulebook": placing.rulebook, "group": placing.group, "hours": placing.hours}
        legs = [leg for each in definition.leg_ids if (leg := self._make(each))]
        if len(legs) < len(definition.leg_ids):
            self._left["spreads with a leg that is not in the file, or not mapped"].append(definition.symbol)
            return None
        if any((leg.rulebook, leg.group) != (placing.rulebook, placing.group) for leg in legs):
            self._left["spreads with a leg in another rulebook or group"].append(definition.symbol)
            return None
        if legs:
            owns = (self._lines.get(each) for each in definition.leg_ids)
            found = [
                (leg.symbol, Definition(own) if own and leg.kind == "future" else None)
                for leg, own in zip(legs, owns, strict=True)
            ]
            stated["legs"] = definition.legs(found)
        elif stated["kind"] == "option":
            stated |= self._option_terms(definition, stated["expiry"])
        self._fields[stated["security_id"]] = tuple(stated)
        if (code := definition.tick_code) and code in SECOND_HAND_TICK_CODES and code not in self._kept.tick_codes:
            self._second_hand[code] += 1
        try:
            return self._catalogue.make(parse(stated, AddInstrument), {leg.symbol: leg for leg in legs})
        except Refused as refused:
            tag = _TAGS.get(refused.refusal.field.partition("[")[0], 107 if definition.is_older else 55)
            raise definition.line.fault(tag, str(refused)) from None

    def _option_terms(self, option: Definition, month: str) -> dict[str, Any]:
        """What the file does not know of a listed option stays as it is listed."""
        future = self._underlyings.of(option)
        scale = self._scales.of(option, future)
        terms = {"strike": option.strike(future.product, scale.factor)}
        listed = self._catalogue.live.get(option.symbol)
        if not scale.is_known and listed and listed.month == month:
            strike = listed.contracts[0].strike
            if strike is not None and _same_digits(strike, Decimal(terms["strike"])):
                terms["strike"] = f"{strike:f}"
        if future.product:
            terms["underlying"] = future.product
        if future.symbol:
            terms["underlying_symbol"] = future.symbol
        return terms

    def _place(self, line: Line, instrument: Instrument) -> None:
        gone = self._left["that an administrator has delisted, or whose leg was"]
        if instrument.is_live and (self._catalogue.was_delisted(instrument) or self._has_leg_among(instrument, gone)):
            gone.append(instrument.symbol)
            return
        try:
            outcome = self._catalogue.place(instrument, self._fields[instrument.security_id or ""])
        except Refused as refused:
            self._plan.errors.append(f"Line {line.number}: {refused}")
            return
        if outcome is None:
            self._plan.already_there += 1
        elif isinstance(outcome, Change):
            self._plan.changes.append(outcome)
        else:
            self._plan.records.append(outcome)
        if outcome and instrument.approximates and self._catalogue.is_traded:
            self._approximated[instrument.approximates, instrument.algorithm] += 1

    @staticmethod
    def _has_leg_among(instrument: Instrument, symbols: list[str]) -> bool:
        return any(leg.symbol in symbols for leg in instrument.legs)

    def _write_notes(self) -> None:
        plan = self._plan
        if expired := sum(isinstance(each, Instrument) and not each.is_live for each in plan.records):
            plan.notes.append(f"{expired:,} are past their last trade time, and come in as expired.")
        for (theirs, ours), count in sorted(self._approximated.items()):
            plan.notes.append(f"{count:,} match by {theirs}, which Crossdesk only approximates, with {ours}.")
        for why, symbols in self._left.items():
            plan.skipped += len(symbols)
            if symbols:
                plan.notes.append(f"Skipped {len(symbols):,} {why}, such as {symbols[0]}.")
        plan.notes += self._catalogue.notes()
        plan.notes += self._scales.notes()
        if self._catalogue.is_traded:
            plan.notes += self._trading_notes()
        plan.notes += [
            f"A broker's spread has the symbol {each}, and will be delisted." for each in self._catalogue.displaced
        ]

    def _trading_notes(self) -> list[str]:
        notes = [
            f"The bands of tick code {code} are second-hand, and are used for {counted(count, 'instrument')}. "
            "Check them against CME's variable tick table, and correct them if need be (--tick-codes)."
            for code, count in sorted(self._second_hand.items())
        ]
        live = {each.symbol: each for each in self._made.values() if each and each.is_live}
        named = {each.underlying_symbol for each in live.values() if each.underlying_symbol}
        if missing := sorted(named - live.keys() - self._catalogue.live.keys()):
            notes.append(
                f"Options name {counted(len(missing), 'underlying contract')} that the desk does not list, such as "
                f"{missing[0]}. The names are kept, and no hedge is suggested until they are listed."
            )
        return notes


def _same_digits(one: Decimal, other: Decimal) -> bool:
    """They differ at most by a power of ten."""
    return one.normalize().as_tuple()[:2] == other.normalize().as_tuple()[:2]
