"""The ways in which the start of a line can name a contract or a strategy."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

from app.core.fields import Right
from app.core.market.instruments import MAX_LEGS, Instrument
from app.text.shorthand.cursor import END, Line
from app.text.shorthand.series import Series, series_at


@dataclass(frozen=True)
class Symbols:
    """Listed symbols with their ratios: `LOG7 C72`, `CLG7-CLH7` or `+1 LOG7 C72 -2 LOG7 C75`."""

    parts: tuple[tuple[Instrument, int], ...]


@dataclass(frozen=True)
class Described:
    """A contract or a strategy in words. Each is said at most once, in any order."""

    series: tuple[Series, ...] = ()
    strikes: tuple[str, ...] = ()
    right: Right | None = None
    structure: str = ""
    ratio: tuple[int, int] | None = None
    bought: Right | None = None  # "for the call"
    length: int | None = None  # "strip of 4"


Head = Symbols | Described

# A word may touch the number before it or after it, as in 72c and C72.
_WORD_END = r"(?![a-z])"
_STRUCTURES = {
    "spread": r"(?:ratio )?(?:spread|spd|sprd)s?|ratios?|verticals?",
    "straddle": r"(?:straddle|strad)s?|\^",
    "strangle": r"strangles?",
    "fly": r"(?:butter)?fl(?:ys|ies|y)",
    "condor": r"condors?",
    "fence": r"(?:fence|collar|risk[ -]reversal|rr)s?",
    "calendar": r"calendars?(?: spreads?)?",
}
_PLAIN_STRIKE = r"-?(?:[0-9]{1,12}(?:\.[0-9]{1,9})?|\.[0-9]{1,9})"
_GROUPED_STRIKE = rf"[0-9]{{1,3}}(?:,[0-9]{{3}})+(?:\.[0-9]{{1,9}})?|{_PLAIN_STRIKE}"
_RIGHTS: dict[str, Right] = {"c": "call", "p": "put"}


def heads(line: Line) -> Iterator[tuple[Head, int]]:
    """Each way, and where it ends. Where two end at one place, the earlier is the more exact."""
    start = line.next_part(0)
    for instrument, end in line.symbols(start):
        yield Symbols(((instrument, 1),)), end
    yield from _one_less_another(line, start)
    yield from _with_ratios(line, start, ())
    yield from _described(line, start, Described())


def _one_less_another(line: Line, at: int) -> Iterator[tuple[Head, int]]:
    for first, middle in line.symbols(at, followed_by=" -/"):
        if joint := line.match(r" ?[-/] ?", middle):
            for second, end in line.symbols(joint.end()):
                yield Symbols(((first, 1), (second, -1))), end


def _with_ratios(line: Line, at: int, parts: tuple[tuple[Instrument, int], ...]) -> Iterator[tuple[Head, int]]:
    ratio = line.match(r"([+-][1-9][0-9]{0,3}) ", at)
    if ratio is None or len(parts) == MAX_LEGS:
        return
    for instrument, end in line.symbols(line.reach(ratio.end())):
        longer = (*parts, (instrument, int(ratio[1])))
        yield Symbols(longer), end
        yield from _with_ratios(line, line.next_part(end), longer)


def _described(line: Line, at: int, so_far: Described) -> Iterator[tuple[Head, int]]:
    for said, end in _words_at(line, at, is_first=so_far == Described()):
        if any(getattr(so_far, name) for name in said):
            continue
        longer = replace(so_far, **said)
        if line.match(END, end):
            yield longer, end
            yield from _described(line, line.reach(end), longer)
        else:
            yield from _described(line, end, longer)


def _words_at(line: Line, at: int, *, is_first: bool) -> Iterator[tuple[dict[str, Any], int]]:
    if at == 0 or line.text[at - 1] in " ,":
        for series, end in _several_series(line, at, ()):
            # Later in the line, x27 is a hedge and no November.
            if is_first or series[0].product or not line.match("x", at):
                yield {"series": series}, end
        if found := line.match(r"([1-9][0-9]{0,2}) ?x ?([1-9][0-9]{0,2})(?![0-9.])", at):
            yield {"ratio": (int(found[1]), int(found[2]))}, found.end()
    typed = (line.match(rf"(?:{one})(?: ?/ ?(?:{one}))*(?![0-9.])", at) for one in (_PLAIN_STRIKE, _GROUPED_STRIKE))
    for strikes, end in dict.fromkeys((found[0], found.end()) for found in typed if found):
        if at == 0 or not line.text[at - 1].isdigit():
            yield {"strikes": tuple(re.sub("[ ,]", "", strikes).split("/"))}, end
    if found := line.match(rf"(?:calls?|puts?|c|p){_WORD_END}", at):
        yield {"right": _RIGHTS[found[0][0].lower()]}, found.end()
    if found := line.match(rf"[cp]ss?{_WORD_END}", at):
        yield {"right": _RIGHTS[found[0][0].lower()], "structure": "spread"}, found.end()
    if found := line.match(rf"for (?:the )?(call|put)s?{_WORD_END}", at):
        yield {"bought": _RIGHTS[found[1][0].lower()]}, found.end()
    if found := line.match(r"strip of ([1-9][0-9]?)(?![0-9.])", at):
        yield {"structure": "strip", "length": int(found[1])}, found.end()
    for structure, pattern in _STRUCTURES.items():
        if found := line.match(rf"(?:{pattern}){_WORD_END}", at):
            yield {"structure": structure}, found.end()


def _several_series(line: Line, at: int, before: tuple[Series, ...]) -> Iterator[tuple[tuple[Series, ...], int]]:
    """One, or up to a condor's four: CLG7-CLH7, CLG7/CLH7 or CL G7/H7."""
    for series, end in series_at(line, at):
        if before and series.month is None:
            continue
        longer = (*before, series)
        yield longer, end
        if series.month and len(longer) < 4 and (joint := line.match(r" ?[-/] ?", end)):
            yield from _several_series(line, joint.end(), longer)
