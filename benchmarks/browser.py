"""What a broker feels, on a small desk and on one of 5,000 strikes and 2,000 accounts."""

import os
from contextlib import closing
from functools import partial

from playwright.sync_api import Browser, sync_playwright

from app.store.database import Database
from benchmarks.measuring import in_turns, report, report_ratio
from benchmarks.stores import Store, Stores, enlarge
from benchmarks.wire import serving

_WEIGHT = """() => performance.getEntries().reduce((sum, entry) => sum + (entry.transferSize ?? 0), 0)"""
_READY = """() => performance.getEntriesByType("navigation")[0].domContentLoadedEventEnd"""
_CLICK_TO_PAINT = """async () => {
    const started = performance.now();
    document.querySelector("#draft-send").click();
    do await new Promise(requestAnimationFrame); while (!document.querySelector("#submit-step"));
    return performance.now() - started;
}"""


def _visit(browser: Browser, store: Store, url: str, what: str) -> float:
    with browser.new_context() as context:
        context.add_cookies([{"name": "crossdesk_session", "value": store.sessions["broker"], "url": url}])
        page = context.new_page()
        page.goto(f"{url}/?symbol=QUIET")
        page.wait_for_selector("[data-link=live]")
        if what == _CLICK_TO_PAINT:
            terms = {"buyer": "A0", "seller": "A1", "price": "51", "quantity": "10", "started_at": "now"}
            for name, text in (terms | {"reference": "call"}).items():
                page.fill(f"#draft-{name}", text)
            page.wait_for_timeout(500)
        return float(page.evaluate(what))


def run(stores: Stores) -> None:
    small, large = stores.copy(100_000), stores.copy(100_000)
    with closing(Database.in_folder(large.folder)) as database:
        enlarge(database)
    with serving(small) as one, serving(large) as other, sync_playwright() as playwright:
        path = os.environ.get("CROSSDESK_BROWSER")
        browser = playwright.chromium.launch(executable_path=path, args=["--disable-background-networking"])

        def measure(what: str) -> dict[str, float]:
            desks = {"small": (small, one.url), "large": (large, other.url)}
            return in_turns({name: partial(_visit, browser, *desk, what) for name, desk in desks.items()})

        weight, ready, click = map(measure, (_WEIGHT, _READY, _CLICK_TO_PAINT))
    kilobytes = weight["large"] / 1000
    report("the large desk's first page, with an empty cache", f"{kilobytes:.0f} KB", kilobytes < 200, "under 200 KB")
    report_ratio("its weight, beside the small desk's", kilobytes, weight["small"] / 1000, "KB", at_most=1.5)
    report_ratio("its time to be ready", ready["large"], ready["small"], "ms", at_most=1.5)
    report_ratio("click on Send RFQ to the confirmed ticket", click["large"], click["small"], "ms", at_most=1.5)
