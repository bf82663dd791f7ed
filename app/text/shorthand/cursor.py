"""A line that is being read from left to right."""

import re
from collections.abc import Iterator

from app.core.market.instruments import Instrument
from app.core.refusals import invalid
from app.text.shorthand.catalogue import Catalogue

MAX_CHARACTERS = 9000  # enough for the most legs, each with the longest symbol
_MAX_STEPS = 20_000
_BETWEEN_PARTS = re.compile(r"[ ,]*")
# What chat programs put in place of a hyphen, an apostrophe, a times sign and a slash.
_LOOKALIKES = str.maketrans("−–—‑’‘′`×⁄", "----''''x/")

# A part ends here. A point that goes on into digits belongs to the number before it.
END = r"(?![^ ,(@])"


def tidy(text: str) -> str:
    return " ".join(text.translate(_LOOKALIKES).split())


class Line:
    def __init__(self, text: str, catalogue: Catalogue) -> None:
        self.text = text
        self.catalogue = catalogue
        self.furthest = 0  # the start of the last part that any way of reading it has reached
        self._steps = 0

    def next_part(self, at: int) -> int:
        """Where the next part begins. Spaces and commas between parts do not matter."""
        gap = _BETWEEN_PARTS.match(self.text, at)
        return gap.end() if gap else at

    def reach(self, at: int) -> int:
        """As `next_part`, once all that stands before it has been understood."""
        at = self.next_part(at)
        self.furthest = max(self.furthest, at)
        return at

    def match(self, pattern: str, at: int) -> re.Match[str] | None:
        self._steps += 1
        if self._steps > _MAX_STEPS:
            raise invalid("text", "This line can be divided in too many ways to read.")
        return re.compile(pattern, re.IGNORECASE | re.ASCII).match(self.text, at)

    def symbols(self, at: int, followed_by: str = " ,(@") -> Iterator[tuple[Instrument, int]]:
        """Each listed symbol that begins here, and where it ends."""
        last = min(len(self.text), at + self.catalogue.longest_symbol)
        for end in range(last, at, -1):
            if end == len(self.text) or self.text[end] in followed_by:
                for instrument in self.catalogue.with_symbol(self.text[at:end]):
                    yield instrument, end
