import gzip

from playwright.sync_api import expect

from tests.browser.actions import button, fill_ticket, skip
from tests.compliance.test_definitions import FILE
from tests.support import secdef, world


def list_chain(site):
    for each in world.chain():
        site.api("adam").ok("POST", "/instruments", each)


def test_a_broker_builds_a_covered_call_and_crosses_it(site, visit):
    list_chain(site)
    page, name = visit(site, "bea", "/?symbol=LO C72"), "LOM0 72 call vs OIL 71 -45d"
    button(page, "New strategy").click()
    page.get_by_label("Strategy", exact=True).select_option("covered")
    page.get_by_label("Future's price").fill("71")
    page.get_by_label("Delta", exact=True).fill("45")
    expect(page.locator("#spread-reading")).to_contain_text(f"{name} Buying 100: +100 LO C72, −45 OIL at 71")
    button(page, "Open its book").click()
    expect(page.locator("#draft")).to_contain_text("There is no reference price")
    button(fill_ticket(page, name, price="2.40", quantity="10"), "Send RFQ").click()
    expect(page.locator("#terms")).to_contain_text("R-Cross")
    skip(site, 5, page)
    button(page, "Send RFC").click()
    expect(page.locator("#result")).to_contain_text("10 crossed")
    expect(page.locator("#sides")).to_contain_text("+10 LO C72, −5 OIL at 71")
    expect(page.locator("#fills")).to_contain_text("−10 LO C72, +5 OIL at 71")


def test_a_straddle_has_one_book_and_is_priced_from_its_legs(site, visit):
    list_chain(site)
    for symbol in ("LO C72", "LO P72"):
        site.place(symbol, "buy", "2.40", 1, symbol)
    page = visit(site, "bea", "/?symbol=LO C72")
    button(page, "New strategy").click()
    page.get_by_label("Strategy", exact=True).select_option("straddle")
    page.get_by_label("From contract").press("Enter")
    ticket = fill_ticket(page, "LOM0 72 straddle", price="48.0")
    ticket.get_by_label("Reference").press("Enter")
    expect(page.locator("#draft-message")).to_contain_text("48.00 is 4,320 ticks from the market in its legs, 4.80")
    button(page, "New strategy").click()
    for label, text in (("Leg 1", "LO C72"), ("Ratio 1", "-1"), ("Leg 2", "LO P72")):
        page.get_by_label(label).fill(text)
    button(page, "Add a leg").click()
    expect(page.get_by_label("Leg 3")).to_be_focused()
    button(page, "Open its book").click()
    expect(page.locator("#toast")).to_contain_text("LOM0 72 straddle. To buy yours, sell it: it is the other way round")


def test_an_administrator_maps_products_imports_corrects_and_delists(site, visit, tmp_path):
    def preview(text):
        (tmp_path / "secdef.dat.gz").write_bytes(gzip.compress(text.encode()))
        page.goto("/admin/import/instruments")
        page.get_by_label("File", exact=True).set_input_files(tmp_path / "secdef.dat.gz")
        page.get_by_label("Update instruments").check()
        button(page, "Preview").click()

    page = visit(site, "adam")
    preview(FILE)
    for product in ("QX", "QG"):
        page.get_by_label(f"Group of {product}").fill("cme-2021/cme_equity")
        page.get_by_label(f"Hours of {product}").fill("always")
    button(page, "Use these products").click()
    expect(page.locator("#job")).to_contain_text("only approximates")
    button(page, "Import 5 rows").click()
    expect(page.locator("#job")).to_contain_text("Imported 5 rows")
    preview(secdef.future(t1149="280000"))
    expect(page.locator("#job")).to_contain_text("high limit 2759.5 → 2800")
    button(page, "Import 1 row").click()
    expect(page.locator("#job")).to_contain_text("Made 1 change")

    site.place("o", "buy", 2600, 1, "QXM0")
    broker = visit(site, "bea", "/?symbol=QXM0")
    page.goto("/admin/instruments?search=QX")
    page.get_by_role("button", name="Correct QXM0", exact=True).click()
    page.get_by_label("Tick", exact=True).fill("0.5")
    button(page, "Save the correction").click()
    expect(page.locator("#listing-tick-error")).to_contain_text("cannot change while it has working orders")
    page.get_by_label("Tick", exact=True).fill("0.25")
    page.get_by_label("Low limit").fill("")
    button(page, "Save the correction").click()
    expect(page.locator("tbody tr").first).to_contain_text("up to 2800")
    page.get_by_role("button", name="Delist QXM0", exact=True).click()
    expect(page.get_by_role("dialog")).to_contain_text("1 working order will expire")
    expect(page.get_by_role("dialog")).to_contain_text("QXM0-QXU0")
    button(page, "Delist it").click()
    expect(page.locator("main")).to_contain_text("Delisted QXM0")
    expect(broker.locator("#contract")).to_contain_text("Ended")
    expect(broker.locator("#watchlist")).not_to_contain_text("QXM0")
    page.goto("/admin/instruments?show=expired")
    expect(page.locator("tbody tr")).to_have_count(2)


def test_closures_are_entered_on_the_hours_page_and_survive_an_edit(site, visit):
    page = visit(site, "adam", "/admin/hours")
    for text in ("2040-11-22 12:00 to 2040-11-22 17:00", None):
        page.get_by_role("button", name="Edit globex").click()
        if text:
            page.get_by_label("Closures").fill(text)
        button(page, "Save hours").click()
        expect(page.get_by_role("dialog")).to_be_hidden()
        expect(page.locator("tbody tr").first).to_contain_text("2040-11-22 12:00")
