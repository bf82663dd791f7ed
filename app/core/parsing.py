"""Turns plain data into a typed value, or into a refusal that names the field."""

import re
from typing import Any, TypeVar, get_args

import msgspec

from app.core import fields
from app.core.refusals import Refused, invalid
from app.core.times import to_micros

T = TypeVar("T")

_CHOICES = {
    "side": fields.Side,
    "initiator": fields.Side,
    "time_in_force": fields.TimeInForce,
    "leftover": fields.Leftover,
    "right": fields.Right,
    "algorithm": fields.Algorithm,
    "display": fields.Display,
    "method": fields.Method,
    "channel": fields.Channel,
    "protocol": fields.ProtocolName,
}
_TYPE_WORDS = {
    "str": "text in quotes",
    "int": "a whole number",
    "float": "a number",
    "int | float": "a number",
    "bool": "true or false",
    "object": "an object",
    "array": "a list",
    "datetime": "a time in quotes",
}


def parse(data: object, shape: type[T]) -> T:
    try:
        return msgspec.convert(data, shape)
    except msgspec.ValidationError as error:
        raise _explain(str(error)) from None


def parse_json_object(text: bytes) -> dict[str, Any]:
    try:
        data = msgspec.json.decode(text)
    except RecursionError:
        raise invalid("", "The JSON is nested too deeply.") from None
    except (msgspec.DecodeError, UnicodeDecodeError) as error:
        raise invalid("", f"This is not valid JSON: {error}.") from None
    if not isinstance(data, dict):
        raise invalid("", "The JSON must be an object.")
    return data


def _explain(message: str) -> Refused:
    problem, _, location = message.partition(" - at `$")
    field = location.strip("`.")
    if named := re.match(r"Object (missing required|contains unknown) field `(.{0,80})", problem, re.DOTALL):
        field = f"{field}.{named[2].removesuffix('`')}".lstrip(".")
        return invalid(field, f"{field} is {'required' if 'missing' in named[1] else 'not a known field'}.")
    return invalid(field, f"{field or 'The value'} {_complaint(problem, field.rpartition('.')[2])}.")


def _complaint(problem: str, name: str) -> str:
    for pattern, meaning in fields.PATTERN_MEANINGS.items():
        if problem.endswith(repr(pattern)):
            return meaning
    if longest := re.match(r"Expected `(\w+)` of length <= (\d+)", problem):
        return f"is too long: at most {longest[2]} {'characters' if longest[1] == 'str' else 'items'}"
    if bound := re.fullmatch(r"Expected `\w+` ([<>])= (\S+)", problem):
        return f"must be at {'least' if bound[1] == '>' else 'most'} {bound[2]}"
    if problem.startswith("Invalid enum value"):
        choices = ", ".join(get_args(_CHOICES.get(name)))
        return f"must be one of {choices}" if choices else f"cannot be {problem.split(' ', 3)[3][:80]}"
    if "datetime" in problem and "got" not in problem:
        if name in ("starts", "ends"):
            return "must be a local time with no offset, such as 2026-11-26T12:00:00"
        return "must be an ISO 8601 time with an offset, such as 2026-03-03T15:00:00Z"
    if wrong := re.fullmatch(r"Expected `(.+?)(?: \| null)?`, got `.+`", problem):
        return f"must be {_TYPE_WORDS.get(wrong[1], wrong[1])}"
    return f"is not acceptable: {problem[:120].replace('`', '')}"


def parse_moment(name: str, text: str | None) -> int | None:
    """An optional flag or query parameter, called `name`, that holds a time."""
    try:
        return None if text is None else to_micros(parse(text, fields.Moment))
    except Refused:
        raise invalid(name, f"{name} takes an ISO 8601 time with an offset, such as 2026-03-03T00:00:00Z.") from None
