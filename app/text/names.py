"""Names as people spell them."""

import unicodedata
from collections.abc import Iterable

from app.core.reference.names import name_key

# Unicode does not take these apart into a letter and its mark.
_STROKED = str.maketrans("øłđħı", "oldhi")


def spaced(text: str) -> str:
    return " ".join(text.split())


def unaccented(text: str) -> str:
    """In lower case too. Müller becomes muller."""
    if text.isascii():
        return text.lower()
    letters = unicodedata.normalize("NFKD", unicodedata.normalize("NFKD", text).casefold())
    return "".join(each for each in letters if unicodedata.category(each) not in ("Mn", "Cf")).translate(_STROKED)


def likeness(name: str) -> str:
    """The same for names that differ only in accents or punctuation. They stay apart, but one may be a slip."""
    return "".join(filter(str.isalnum, unaccented(name)))


class Spellings:
    """Names already in use, so that another letter case or spacing does not make a second one."""

    def __init__(self, names: Iterable[str]) -> None:
        self._exact = set(names)
        self._folded = {name_key(name): name for name in sorted(self._exact)}

    def __contains__(self, text: str) -> bool:
        return name_key(text) in self._folded

    def of(self, text: str) -> str:
        return text if text in self._exact else self._folded.setdefault(name_key(text), spaced(text))
