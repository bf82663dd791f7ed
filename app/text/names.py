"""Names as people spell them."""

from collections.abc import Iterable


def spaced(text: str) -> str:
    return " ".join(text.split())


class Spellings:
    """Names already in use, so that another letter case or spacing does not make a second one."""

    def __init__(self, names: Iterable[str]) -> None:
        self._exact = set(names)
        self._folded = {spaced(name).casefold(): name for name in sorted(self._exact)}

    def __contains__(self, text: str) -> bool:
        return spaced(text).casefold() in self._folded

    def of(self, text: str) -> str:
        return text if text in self._exact else self._folded.setdefault(spaced(text).casefold(), spaced(text))
