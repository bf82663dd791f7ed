"""Turns the wanted lines into listings. They come in no useful order, so legs are resolved last."""

from collections import Counter, defaultdict
from collections.abc import Mapping
from decimal import Decimal
from statistics import median
from typing import Any

from msgspec.structs import asdict

from app.core.commands import AddInstrument
from app.core.market.instruments import Instrument
from app.core.parsing import parse
from app.core.refusals import Refused
from app.desk.background import Progress
from app.imports.catalogue import Catalogue
from app.imports.changes import Change
from app.imports.result import MAX_ERRORS, Plan
from app.imports.secdef.definition import Definition
from app.imports.secdef.kept import Kept
from app.imports.secdef.lines import Line

# Where a field that the core objects to came from.
_TAGS = {"tick": 969, "tick_bands": 6350, "legs": 555, "strike": 202, "max_quantity": 1140, "last_trade_at": 1145}
_TAGS |= {"low_limit": 1148, "high_limit": 1149, "reference_price": 1150, "expiry": 200, "security_id": 48}
_ODD_STRIKE_RATIO = 5


class Reading:
    def __init__(self, plan: Plan, lines: Mapping[str, Line], kept: Kept, catalogue: Catalogue) -> None:
        self._plan, self._lines, self._kept, self._catalogue = plan, lines, kept, catalogue
        self._codes = kept.all_tick_codes
        self._stored = {each.security_id: each for each in catalogue.live.values() if each.security_id}
        self._made: dict[str, Instrument | None] = {}
        self._fields: dict[str, tuple[str, ...]] = {}  # by kind, those that the file speaks for
        self._left: dict[str, list[str]] = defaultdict(list)  # symbols, by why they were left out
        self._approximated: Counter[tuple[str, str]] = Counter()
        self._strikes: dict[str, list[Decimal]] = defaultdict(list)  # each over its future's price, by product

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
        stated = definition.stated(self._codes, is_traded=self._catalogue.is_traded) | asdict(placing)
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
            stated |= self._option_terms(definition)
        self._fields[stated["kind"]] = tuple(stated)
        try:
            return self._catalogue.make(parse(stated, AddInstrument), {leg.symbol: leg for leg in legs})
        except Refused as refused:
            tag = _TAGS.get(refused.refusal.field.partition("[")[0], 107 if definition.is_older else 55)
            raise definition.line.fault(tag, str(refused)) from None

    def _option_terms(self, definition: Definition) -> dict[str, Any]:
        future = self._make(definition.underlying_id or "")
        product = future.contracts[0].product if future else definition.underlying_product()
        strike = definition.strike(product)
        if future and not future.legs and (price := Decimal(future.reference_price or 0)) > 0:
            self._strikes[definition.product].append(Decimal(strike) / price)
        return {"strike": strike, "underlying": product}

    def _place(self, line: Line, instrument: Instrument) -> None:
        gone = self._left["that an administrator has delisted, or whose leg was"]
        if instrument.is_live and (self._catalogue.was_delisted(instrument) or self._has_leg_among(instrument, gone)):
            gone.append(instrument.symbol)
            return
        try:
            outcome = self._catalogue.place(instrument, self._fields[instrument.kind])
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
            plan.notes += [f"Skipped {len(symbols):,} {why}, such as {symbols[0]}."] if symbols else []
        plan.notes += self._catalogue.notes()
        for product, ratios in self._strikes.items():
            if not 1 / _ODD_STRIKE_RATIO < median(ratios) < _ODD_STRIKE_RATIO:
                plan.notes.append(f"The strikes of {product} lie far from its future's price. Check their scale.")
        plan.notes += [
            f"A broker's spread has the symbol {each}, and will be delisted." for each in self._catalogue.displaced
        ]
