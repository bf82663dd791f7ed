"""Who was whose affiliate at some time. It is transitive: two subsidiaries of one parent are affiliates."""

from collections import defaultdict
from collections.abc import Iterable

from app.core.reference.customer import Customer


class Affiliations:
    def __init__(self, versions: list[tuple[int, Customer]]) -> None:
        """Every version of every customer's record, with its entry, oldest first."""
        self._versions = versions
        self._ever = _both_ways((each.id, other) for _, each in versions for other in each.affiliates)

    def group_ever(self, customer: str) -> set[str]:
        """Itself, and every customer that it can have been affiliated with at any time."""
        return _reachable(self._ever, customer)

    def affiliated(self, one: str, other: str, seq: int, at: int) -> bool:
        """By their ids. A tie that was marked after entry `seq` counts only if it is dated at or before `at`."""
        if one == other or one not in self._ever or other not in self.group_ever(one):
            return False
        then = {each.id: each for entry, each in self._versions if entry <= seq}
        ties = [(each.id, affiliate) for each in then.values() for affiliate in each.affiliates]
        for entry, each in self._versions:
            if entry > seq:
                ties += [(each.id, affiliate) for affiliate, since in each.affiliated_since if since <= at]
        return other in _reachable(_both_ways(ties), one)


def _both_ways(ties: Iterable[tuple[str, str]]) -> dict[str, set[str]]:
    neighbours: defaultdict[str, set[str]] = defaultdict(set)
    for one, other in ties:
        neighbours[one].add(other)
        neighbours[other].add(one)
    return dict(neighbours)


def _reachable(neighbours: dict[str, set[str]], start: str) -> set[str]:
    found, todo = {start}, [start]
    while todo:
        new = neighbours.get(todo.pop(), set()) - found
        found |= new
        todo += new
    return found
