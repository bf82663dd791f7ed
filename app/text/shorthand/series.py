"""A product and its month: LOG7, LOG27, LO G7, LO Feb27, LO Feb'27 or LO Feb."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from app.core.market.instruments import MONTH_CODES, Instrument
from app.core.refusals import invalid
from app.text.shorthand.cursor import Line
from app.text.times import MONTHS

_MONTH_WORDS = {word.lower(): n for n, name in enumerate(MONTHS, 1) for word in (name, name[:3])} | {"sept": 9}
_MONTH_NUMBERS = _MONTH_WORDS | {code.lower(): n for n, code in enumerate(MONTH_CODES, 1)}
_WORD = f"({'|'.join(sorted(_MONTH_WORDS, key=len, reverse=True))})"
_CODE = f"([{MONTH_CODES}])"
_ENDS = r"(?![^ ,(@/-])"
_MONTH_PATTERNS = (
    rf"{_WORD} ?['-]? ?([0-9]{{4}}|[0-9]{{2}}){_ENDS}",
    rf"{_WORD}'?([0-9]){_ENDS}",
    rf"{_WORD}(){_ENDS}",
    rf"{_CODE}'?([0-9]{{4}}|[0-9]{{1,2}}){_ENDS}",
    rf"{_CODE}(){_ENDS}",
)


class Series(NamedTuple):
    product: str | None  # None if the line leaves it out
    month: int | None
    year: str = ""  # its last digits, as typed

    @property
    def when(self) -> str:
        name = MONTHS[self.month - 1].title() if self.month else ""
        return f"{name} of a year ending in {self.year}" if 0 < len(self.year) < 4 else f"{name} {self.year}".strip()


def series_at(line: Line, at: int) -> Iterator[tuple[Series, int]]:
    """Each series that can begin here, and where it ends."""
    yield from _months_at(line, at, None)
    folded = line.text[at:].lower()
    for name, products in line.catalogue.product_names.items():
        if not folded.startswith(name):
            continue
        end = at + len(name)
        for product in products:
            yield from _months_at(line, line.next_part(end), product)
            if line.match(r"(?![^ ,])", end):
                yield Series(product, None), end


def _months_at(line: Line, at: int, product: str | None) -> Iterator[tuple[Series, int]]:
    for pattern in _MONTH_PATTERNS:
        if found := line.match(pattern, at):
            yield Series(product, _MONTH_NUMBERS[found[1].lower()], found[2]), found.end()


def months_meant(series: Series, family: Sequence[Instrument], not_before: str) -> list[str]:
    """The listed months that it can mean. With no year, that is the next such month."""
    months = sorted({each.month for each in family if int(each.month[5:]) == series.month})
    months = [month for month in months if month[:4].endswith(series.year)]
    coming = [month for month in months if month >= not_before]
    # Some contracts trade on after their month, and a year that is typed may name one.
    meant = (coming or months) if series.year else coming[:1]
    if not meant:
        raise invalid("text", f"{series.product} has nothing listed for {series.when}.")
    return meant
