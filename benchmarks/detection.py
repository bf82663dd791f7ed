"""How much misconduct is caught, and how often an alert is false. The cases and the day are model-labelled."""

from collections import Counter
from pathlib import Path

from app.compliance.surveillance.replay import judge_run
from app.core.market.orders import Trade
from app.scenarios.reading import Scenario, read_scenario
from app.scenarios.running import Run
from benchmarks.innocent_day import CROSSES, innocent_day
from benchmarks.measuring import report
from benchmarks.stores import RULEBOOKS, Stores

LIBRARY = Path(__file__).parent.parent / "tests" / "data" / "conduct"
SEEDS = range(1, 6)
MOST_ALERTS_PER_100_CROSSES = 5


def judged(scenario: Scenario) -> Run:
    result = Run(scenario, RULEBOOKS)
    judge_run(result, RULEBOOKS)
    return result


def serious_alerts(result: Run) -> Counter[str]:
    return Counter(alert.kind for alert in result.report.alerts or () if alert.severity != "low")


def judged_day(seed: int) -> Run:
    """A day on which something was refused, or a cross did not trade, would flatter the figure."""
    day = judged(innocent_day(seed))
    if refusals := set(day.report.steps) - {"ok"}:
        raise AssertionError(f"Seed {seed} had refusals: {', '.join(sorted(refusals))}")
    crossed = {trade.buy.ticket for entry in day.entries for trade in entry.all(Trade) if trade.is_cross}
    if len(crossed) != CROSSES:
        raise AssertionError(f"Seed {seed} executed {len(crossed)} of {CROSSES} crosses")
    return day


def run(_stores: Stores) -> None:
    _report_library()
    _report_days()


def _report_library() -> None:
    misconduct: dict[str, bool] = {}
    innocent: dict[str, bool] = {}
    differing: list[str] = []
    for file in sorted(LIBRARY.glob("*.json")):
        case = judged(read_scenario(file.read_bytes()))
        expect = case.scenario.expect
        group = misconduct if expect and expect.alert else innocent
        group[file.stem] = bool(serious_alerts(case))
        if case.differences():
            differing.append(file.stem)

    caught, false_alarms = sum(misconduct.values()), sum(innocent.values())
    cases = len(misconduct) + len(innocent)
    report("cases of misconduct caught", f"{caught} of {len(misconduct)}", caught == len(misconduct), "all")
    report("innocent cases with a false alarm", f"{false_alarms} of {len(innocent)}", not false_alarms, "none")
    report("cases with the expected verdicts and alert", f"{cases - len(differing)} of {cases}", not differing, "all")
    for name in differing:
        report("differs", name)


def _report_days() -> None:
    total: Counter[str] = Counter()
    for seed in SEEDS:
        alerts = serious_alerts(judged_day(seed))
        report(f"innocent day, seed {seed}", _in_words(alerts, CROSSES))
        total += alerts
    crosses = CROSSES * len(SEEDS)
    met = 100 * total.total() <= MOST_ALERTS_PER_100_CROSSES * crosses
    report("innocent day, all seeds", _in_words(total, crosses), met, f"at most {MOST_ALERTS_PER_100_CROSSES}")


def _in_words(alerts: Counter[str], crosses: int) -> str:
    rate = f"{100 * alerts.total() / crosses:.1f} medium or high alerts for 100 crosses"
    kinds = ", ".join(f"{kind} {100 * count / crosses:.1f}" for kind, count in alerts.most_common())
    return f"{rate} ({kinds})" if kinds else rate
