"""The scenario format. docs/scenarios.md describes it."""

from typing import Annotated, Any, Literal, cast

from msgspec import Meta, Struct

from app.core import commands as c
from app.core import fields as f
from app.core.crossing.talks import LogTalk
from app.core.parsing import parse, parse_json_object
from app.core.records.alert_kinds import AlertKind, Severity
from app.core.records.users import Role
from app.core.refusals import Refusal, Refused, invalid
from app.core.times import SECOND
from app.text.encodings import read_unicode

Seconds = Annotated[float, Meta(ge=0, le=1e9)]
_COMMANDS: dict[str, type] = {c.action_of(command): command for command in c.SCENARIO_COMMANDS}


class Strict(Struct, forbid_unknown_fields=True):
    pass


class Restart(Strict):
    """The server stops and starts again, which voids every wait."""


_COMMANDS |= {"log_communication": LogTalk, "restart": Restart}


class TradeLine(Strict):
    t: Seconds
    symbol: str
    price: f.DecimalText
    quantity: int
    buyer: str
    seller: str


class NoticeLine(Strict):
    t: Seconds
    type: Literal["rfq", "cross_committed"]
    symbol: str
    quantity: int | None = None


class LevelLine(Strict):
    price: f.DecimalText
    quantity: int


class BookLines(Strict):
    bids: tuple[LevelLine, ...] = ()
    offers: tuple[LevelLine, ...] = ()


class AlertLine(Strict):
    t: float
    kind: AlertKind
    severity: Severity


class Expected(Strict):
    trades: list[TradeLine] | None = None
    notices: list[NoticeLine] | None = None
    books: dict[str, BookLines] | None = None
    verdicts: dict[str, Literal["met", "review"]] | None = None
    alert: bool | None = None  # whether a medium or high one is open at the end


class _File(Strict):
    start: f.Moment
    instruments: list[dict[str, Any]]
    accounts: list[dict[str, Any]]
    steps: list[dict[str, Any]]
    until: Seconds
    title: str = ""
    rule: str = ""  # the exchange's, for a case of misconduct
    neighbour: str = ""  # and the file of its nearest innocent case
    users: dict[f.Name, Role] = {}
    expect: Expected | None = None


class _StepHead(Struct):
    t: Seconds
    user: f.Name
    do: str
    expect: str | None = None


class Step(Struct):
    offset: int
    user: str
    do: str
    command: c.AnyCommand | LogTalk | Restart | Refusal  # a refusal, where the step expects to be malformed
    expect: str | None


class Scenario(Struct):
    title: str
    start: f.Moment
    instruments: list[c.AddInstrument]
    accounts: list[c.AddAccount]
    steps: list[Step]
    until: int
    expect: Expected | None
    roles: dict[str, Role]  # whoever is not listed is a broker

    @property
    def expects_a_judgement(self) -> bool:
        return self.expect is not None and (self.expect.verdicts is not None or self.expect.alert is not None)


def read_scenario(text: bytes) -> Scenario:
    file = parse(parse_json_object(read_unicode(text).encode()), _File)
    if not 1900 <= file.start.year <= 9000:
        raise invalid("start", "start must lie between the years 1900 and 9000.")
    scenario = Scenario(file.title, file.start, [], [], [], round(file.until * SECOND), file.expect, file.users)
    place = ""
    try:
        for index, data in enumerate(file.instruments):
            place = place_of("instrument", index)
            scenario.instruments.append(parse(data, c.AddInstrument))
        for index, data in enumerate(file.accounts):
            place = place_of("account", index)
            scenario.accounts.append(parse(data, c.AddAccount))
        for index, data in enumerate(file.steps):
            place = place_of("step", index)
            scenario.steps.append(_read_step(data, scenario))
    except Refused as refused:
        raise invalid(refused.refusal.field, f"{place}: {refused}") from None
    return scenario


def place_of(kind: str, index: int) -> str:
    return f"{kind} {index + 1} ({kind}s[{index}])"


def _read_step(data: dict[str, Any], scenario: Scenario) -> Step:
    head = parse(data, _StepHead)
    offset = round(head.t * SECOND)
    if scenario.steps and offset < scenario.steps[-1].offset:
        raise invalid("t", "t is earlier than the step before it.")
    if offset > scenario.until:
        raise invalid("t", "t is later than until.")
    if head.do not in _COMMANDS:
        raise invalid("do", f"do “{head.do}” is unknown. Use one of {', '.join(_COMMANDS)}.")
    given = {name: value for name, value in data.items() if name not in _StepHead.__struct_fields__}
    try:
        command = cast(c.AnyCommand | LogTalk | Restart, parse(given, _COMMANDS[head.do]))
    except Refused as refused:
        if head.expect != "invalid":
            raise
        return Step(offset, head.user, head.do, refused.refusal, head.expect)
    return Step(offset, head.user, head.do, command, head.expect)
