"""What a broker feels: the first page's weight, and the time from a click to the confirmed ticket."""

import os
from statistics import median

from playwright.sync_api import sync_playwright

from benchmarks.measuring import ROUNDS, report
from benchmarks.stores import Stores
from benchmarks.wire import serving

_WEIGHT = """() => performance.getEntries().reduce((sum, entry) => sum + (entry.transferSize ?? 0), 0)"""
_CLICK_TO_PAINT = """async () => {
    const started = performance.now();
    document.querySelector("#draft-send").click();
    do await new Promise(requestAnimationFrame); while (!document.querySelector("#submit-step"));
    return performance.now() - started;
}"""


def run(stores: Stores) -> None:
    store, times = stores.copy(100_000), []
    with serving(store) as server, sync_playwright() as playwright:
        path = os.environ.get("CROSSDESK_BROWSER")
        page = playwright.chromium.launch(executable_path=path, args=["--disable-background-networking"]).new_page()
        page.context.add_cookies([{"name": "crossdesk_session", "value": store.sessions["broker"], "url": server.url}])
        page.goto(f"{server.url}/?symbol=QUIET")
        page.wait_for_selector("[data-link=live]")
        weight = page.evaluate(_WEIGHT) / 1000
        for _ in range(ROUNDS):
            page.select_option("#draft-buyer", "A0")
            page.select_option("#draft-seller", "A1")
            for name, text in (("price", "51"), ("quantity", "10"), ("started_at", "now"), ("reference", "call")):
                page.fill(f"#draft-{name}", text)
            page.wait_for_timeout(500)
            times.append(page.evaluate(_CLICK_TO_PAINT))
            page.click("#cross [data-key=n]")
    report("first page, as transferred with an empty cache", f"{weight:.0f} KB", weight < 200, "under 200 KB")
    report("click on Send RFQ to the confirmed ticket", f"{median(times):.0f} ms")
