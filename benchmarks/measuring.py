"""Rivals take turns in one run, so that a noisy machine treats them alike."""

from collections.abc import Callable, Mapping
from statistics import median

ROUNDS = 5


def in_turns(rivals: Mapping[str, Callable[[], float]]) -> dict[str, float]:
    rounds = [{name: measure() for name, measure in rivals.items()} for _ in range(ROUNDS)]
    return {name: median(each[name] for each in rounds) for name in rivals}


def report(what: str, figures: str, met: bool | None = None, target: str = "") -> None:
    verdict = "" if met is None else f"  [{'met' if met else 'MISSED'}: {target}]"
    print(f"  {what}: {figures}{verdict}", flush=True)


def report_ratio(what: str, ours: float, theirs: float, unit: str, *, at_least: float = 0, at_most: float = 0) -> None:
    ratio = ours / theirs
    met, target = (
        (ratio >= at_least, f"at least {at_least}x") if at_least else (ratio <= at_most, f"at most {at_most}x")
    )
    shown = [f"{each:,.0f}" if each >= 100 else f"{each:.2f}" for each in (ours, theirs)]
    report(what, f"{shown[0]} beside {shown[1]} {unit} = {ratio:.2f}x", met, target)
