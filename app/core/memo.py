"""Answers that are asked for on every order."""

from collections.abc import Callable
from typing import TypeVar

T = TypeVar("T")


class Memo(dict[str, T]):
    """Subscript it to ask. A known answer costs no call, which is what sets it apart from `lru_cache`."""

    __slots__ = ("_most", "_work_out")

    def __init__(self, work_out: Callable[[str], T], most: int) -> None:
        self._work_out, self._most = work_out, most

    def __missing__(self, question: str) -> T:
        if len(self) >= self._most:
            self.clear()
        answer = self[question] = self._work_out(question)
        return answer
