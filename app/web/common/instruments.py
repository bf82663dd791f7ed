"""Suggests instruments for words in any order, such as put 72 crude mar. Only the user takes a suggestion."""

import heapq
import re
from collections.abc import Iterator
from functools import lru_cache

from app.core.market.instruments import Instrument
from app.core.times import month_of
from app.desk.view import View
from app.text.names import unaccented
from app.text.strategies import series_of, strike_text
from app.text.times import MONTHS

_WHOLE, _BEGUN, _INSIDE = range(3)  # how well the worst of the words fits
_WORD = re.compile(r"[^\W_]+(?:\.[0-9]+\w*)?")


def search(view: View, text: str, limit: int = 30) -> list[Instrument]:
    """The best first: a whole symbol, then whole words, outrights and near months. One past its month comes last."""
    month, folded = month_of(view.last_at), text.casefold()

    def rank(found: tuple[int, Instrument]) -> tuple[object, ...]:
        fit, each = found
        symbol, contract = each.symbol.casefold(), each.contracts[0]
        named = (symbol != folded, fit, bool(each.legs), each.kind == "option")
        return each.is_overdue(month), *named, not symbol.startswith(folded), contract.expiry, contract.strike or 0

    return [each for _, each in heapq.nsmallest(limit, _fitting(view, text), key=rank)]


def _fitting(view: View, text: str) -> Iterator[tuple[int, Instrument]]:
    words = _words(text[:200])
    whole, begun = [f" {word} " for word in words], [f" {word}" for word in words]
    if len(words) > 1:  # then C and P are a right, and no word's first letter
        words, begun = ([f" {x.strip()} " if x.strip() in ("c", "p") else x for x in each] for each in (words, begun))
    for each in list(view.instruments.values()) if words else ():
        about = _about(each)
        for word in words:
            if word not in about:
                break
        else:
            yield (
                _WHOLE if all(x in about for x in whole) else _BEGUN if all(x in about for x in begun) else _INSIDE,
                each,
            )


def _words(text: str) -> list[str]:
    """72.50 is 72.5."""
    text = re.sub(r"\b([0-9]{4})-([0-9]{2})\b", r"\1m\2", text)  # a month stays one word, unlike any strike
    return [re.sub(r"\.0+(?![0-9])|(?<=\.[0-9])0+(?![0-9])", "", each) for each in _WORD.findall(unaccented(text))]


@lru_cache(maxsize=2**15)
def _about(instrument: Instrument) -> str:
    contract = instrument.contracts[0]
    year, month = contract.expiry[:4], MONTHS[int(contract.expiry[5:]) - 1]
    series = series_of(instrument)
    parts = [instrument.symbol, instrument.description, instrument.kind, contract.product, series, series[-2:]]
    parts += [contract.expiry.replace("-", "m"), year, month, month[:3], month[:3] + year[2:]]
    if right := instrument.right:
        strike = strike_text(instrument)
        parts += [strike, right, f"{right}s", right[0], right[0] + strike, strike + right[0], contract.underlying or ""]
    return f" {' '.join(dict.fromkeys(_words(' '.join(parts))))} "
