"""The strategy builder."""

import re
from contextlib import suppress
from decimal import Decimal

from fastapi import Response
from msgspec.structs import replace
from starlette.datastructures import ImmutableMultiDict

from app.access.roles import BROKER
from app.core import commands as c
from app.core.market.instruments import MAX_LEGS, Instrument, Leg
from app.core.market.prices import to_decimal
from app.core.reference.strategies import Twin, find_twin
from app.core.reference.underlying import underlying_of
from app.core.refusals import Refused, invalid
from app.text.prices import read_ticks
from app.text.shorthand.catalogue import Catalogue
from app.text.shorthand.hedges import plain_direction
from app.text.shorthand.reader import read_line, readable_name
from app.text.shorthand.reading import exact_legs
from app.web.common.forms import Form
from app.web.common.pages import PageRequest, SignedIn, reply
from app.web.common.routing import Routes
from app.web.common.shorthand import catalogue_of, listed_instrument
from app.web.workstation.new_strategy import list_strategy, listing_fields
from app.web.workstation.presets import PRESETS, preset_legs
from app.web.workstation.watchlist import MAX_WATCHED, watched_symbols

routes = Routes("/desk/spread")


class Builder:
    """What has been typed. A preset fills the legs in, and the broker may then edit them."""

    def __init__(self, catalogue: Catalogue, form: Form) -> None:
        self._catalogue, self._form = catalogue, form
        self.recipe = "|".join(map(form.text, ("preset", "contract", "strikes"))) if form.text("preset") else ""
        numbers = [n for n in range(1, MAX_LEGS + 1) if f"leg{n}" in form.values]
        self.rows = [(form.text(f"leg{n}"), form.text(f"ratio{n}")) for n in numbers] or [("", "1"), ("", "-1")]
        self.is_refilled = form.text("preset") in PRESETS and self.recipe != form.text("recipe")
        if self.is_refilled:
            self._follow_preset()
        self.legs: list[tuple[Instrument, Leg]] = []
        self.future: Instrument | None = None
        if not form.errors:
            self._read_legs()
        self.is_whole = not form.errors
        self.name = readable_name(self.legs, catalogue) if self.is_whole else ""
        self.twin = find_twin([leg for _, leg in self.legs], catalogue.listed) if self.is_whole else None

    def command(self) -> c.AddInstrument:
        stated = listing_fields(self.legs, self._catalogue)
        if own_name := self._form.text("symbol"):
            stated["description"] = stated["symbol"]
            self._check_own_name(own_name)
        return self._form.parse(stated | self._form.given("symbol", "tick"), c.AddInstrument)

    def _check_own_name(self, name: str) -> None:
        """A listed name beats shorthand, so this one would take every later broker's words for other legs."""
        with suppress(Refused):
            reading = read_line(name, self._catalogue)
            if name not in self._catalogue.listed and exact_legs(reading.legs) != exact_legs(self.legs):
                self._form.errors["symbol"] = f"That name means other legs: {reading.in_words}."

    def _follow_preset(self) -> None:
        form = self._form
        with form.field("contract"):
            start = listed_instrument(self._catalogue, form.text("contract"))
            with form.field():
                legs = preset_legs(form.text("preset"), start, form.text("strikes"), self._catalogue.listed.values())
                self.rows = [(symbol, str(ratio)) for symbol, ratio in legs]
        if form.errors:
            self.rows, self.recipe = [], ""

    def _read_legs(self) -> None:
        form = self._form
        for n, (symbol, ratio) in enumerate(self.rows, 1):
            if symbol and not re.fullmatch(r"[+-]?[1-9][0-9]{0,2}", ratio):
                form.errors[f"ratio{n}"] = "A ratio is a whole number, negative for a leg that is sold."
            elif symbol:
                with form.field(f"leg{n}"):
                    instrument = listed_instrument(self._catalogue, symbol)
                    self.legs.append((instrument, Leg(instrument.symbol, int(ratio))))
        options = [each for each, _ in self.legs if each.kind == "option"]
        # Options on different futures leave the choice to the broker.
        futures = {underlying_of(each, self._catalogue.listed) for each in options}
        self.future = futures.pop() if len(futures) == 1 else None
        if not form.errors and (form.given("future", "hedge_price", "delta") or form.text("preset") == "covered"):
            self._read_hedge()
        if not form.errors and len(self.legs) < 2:
            empty = next((n for n, (symbol, _) in enumerate(self.rows, 1) if not symbol), 1)
            form.errors[f"leg{empty}"] = "A strategy needs two legs, or one option and a hedge."

    def _read_hedge(self) -> None:
        form, price, delta = self._form, "", Decimal(0)
        if self.legs and not any(each.crosses_as == "option" for each, _ in self.legs):
            form.errors["delta"] = "Only options can have a hedge."
        with form.field("future"):
            if form.text("future") or self.future is None:
                self.future = listed_instrument(self._catalogue, form.text("future"))
        with form.field("hedge_price"):
            price = (
                to_decimal(read_ticks(form.text("hedge_price"), self.future), self.future.tick) if self.future else ""
            )
        with form.field("delta"):
            if not re.fullmatch(r"([0-9]{1,4}(\.[0-9]{1,4})?|\.[0-9]{1,4}) ?[%d]?", form.text("delta")):
                raise invalid("delta", "Enter the delta without a sign, like 45 or 0.45.")
            delta = Decimal(form.text("delta").rstrip(" %d"))
            delta = delta if delta < 1 and form.text("delta")[-1] not in "%d" else delta / 100
            if delta > (most := sum(abs(leg.weight) for _, leg in self.legs)) > 0:
                raise invalid("delta", f"These legs cannot have a delta of more than {100 * most}.")
        direction = plain_direction([leg for _, leg in self.legs], self._catalogue.listed)
        if not form.text("hedge_side") and direction is None:
            form.errors["hedge_side"] = "These legs do not show which way the hedge goes. Choose."
        sells = form.text("hedge_side") == "sell" if form.text("hedge_side") else direction == 1
        if self.future and not form.errors:
            self.legs.append((self.future, Leg(self.future.symbol, None, price, f"{-delta if sells else delta:f}")))


@routes.get("", BROKER)
async def open_builder(request: SignedIn) -> Response:
    shown = request.desk.view.instruments.get(request.query.exact("symbol"))
    values = {"contract": shown.symbol if shown and not shown.legs else ""} | request.query.given("preset")
    form = Form(ImmutableMultiDict(values), request.preferences.zone, request.now)
    builder = Builder(await catalogue_of(request.desk), form)
    return request.dialog("workstation/spread.html", form=form, builder=builder, presets=PRESETS)


@routes.post("/check", BROKER, command=False)
async def check_builder(request: SignedIn) -> Response:
    form = await request.form()
    builder = Builder(await catalogue_of(request.desk), form)
    regions = [request.fill("spread-reading", "workstation/spread_reading.html", form=form, builder=builder)]
    if form.text("more") and len(builder.rows) < MAX_LEGS:
        builder.rows.append(("", "1"))
    if builder.is_refilled or form.text("more"):
        regions.append(request.fill("spread-legs", "workstation/spread_legs.html", builder=builder))
    return reply(*regions, **({"focus": f"spread-leg{len(builder.rows)}"} if form.text("more") else {}))


@routes.post("", BROKER)
async def define_strategy(request: SignedIn) -> Response:
    form = await request.form()
    builder = Builder(await catalogue_of(request.desk), form)
    form.check()
    if builder.twin:
        return await _open(request, builder.twin.instrument.symbol, _already(builder.twin))
    command = builder.command()
    if twin := await list_strategy(request, command):
        return await _open(request, twin.instrument.symbol, _already(twin))
    return await _open(request, command.symbol, f"Listed {command.symbol}.")


def _already(twin: Twin) -> str:
    return f"That is already listed as {twin.instrument.symbol}. {twin.relation}"


async def _open(request: PageRequest, symbol: str, said: str) -> Response:
    watchlist = (*watched_symbols(request.preferences, request.desk.view), symbol)
    await request.save_preferences(
        replace(request.preferences, watchlist=tuple(dict.fromkeys(watchlist))[:MAX_WATCHED])
    )
    return reply(said=said, dialog="close", watch=symbol)
