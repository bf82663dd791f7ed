from playwright.sync_api import expect

from tests.browser.actions import button, fill_order
from tests.support import world


def fill(page, opener, save, **values):
    page.get_by_role("button", name=opener).click()
    for name, value in values.items():
        field = page.get_by_role("dialog").locator(f"[name={name}]")
        (field.select_option if field.evaluate("field => field.matches('select')") else field.fill)(value)
    if save:
        page.get_by_role("dialog").get_by_role("button", name=save).click()


def test_an_administrator_sets_up_a_trader_who_then_trades_and_changes_password(site, visit):
    page = visit(site, "adam")
    fill(page, "Add a user", "Save user", name="nina", role="trader", password="short")
    expect(page.locator("#user-password-error")).to_contain_text("8 to 256")
    page.locator("#user-password").fill(world.PASSWORD)
    button(page, "Save user").click()
    expect(page.get_by_text("Added nina.")).to_be_visible()

    page.get_by_role("link", name="Accounts").click()
    fill(page, "Add an account", None, id="N<1>", owner="Nina's Fund")
    page.get_by_role("dialog").get_by_label("nina").check()
    button(page, "Save account").click()
    expect(page.get_by_text("Saved account N<1>.")).to_be_visible()

    page.get_by_role("link", name="Hours").click()
    fill(page, "Add a schedule", "Save hours", name="nonstop", periods="mon-sun 17:00-25:00")
    expect(page.locator("#hours-periods-error")).to_contain_text("Line 1")
    page.locator("#hours-periods").fill("Mon-Sun 17:00-17:00")
    page.locator("#hours-holidays").fill("2020-12-25")
    button(page, "Save hours").click()
    expect(page.get_by_text("Saved the hours")).to_be_visible()

    page.get_by_role("link", name="Instruments").click()
    fill(
        page,
        "List an instrument",
        "List it",
        symbol="RYE",
        group="mgex/other",
        product="R",
        expiry="2030-01",
        tick="0.5",
        hours="nonstop",
    )
    expect(page.get_by_text("Listed RYE.")).to_be_visible()

    page.get_by_role("link", name="Limits").click()
    page.locator("#default-quantity").fill("4")
    button(page, "Save default").click()
    expect(page.get_by_text("The limits are saved.")).to_be_visible()

    page.get_by_role("link", name="Tokens").click()
    page.get_by_label("For user").select_option("nina")
    button(page, "Create a token").click()
    site.tokens = site.tokens | {"nina": page.locator("#secret").input_value()}

    nina = visit(site, "nina", "/?symbol=RYE")
    fill_order(nina, price="7.5", account="N<1>").get_by_label("Lots").press("Enter")
    button(nina, "Confirm and").click()
    expect(nina.locator("#order-rows")).to_contain_text("N<1>")
    assert site.api("nina").ok("GET", "/books/RYE")["bids"] == [{"price": "7.5", "quantity": 5}]

    nina.get_by_role("link", name="nina").click()
    for name, text in (("current", world.PASSWORD), ("new", "a better one"), ("again", "a better one")):
        nina.locator(f"#password-{name}").fill(text)
    button(nina, "Change password").click()
    expect(nina.get_by_text("Your password is changed")).to_be_visible()
    assert site.sign_in(site.anonymous(), "nina", "a better one").status_code == 303


def test_no_click_is_lost_while_a_pages_scripts_are_still_loading(site, visit):
    page = visit(site, "adam")
    network = page.context.new_cdp_session(page)
    network.send("Network.enable")
    network.send("Network.setCacheDisabled", {"cacheDisabled": True})
    slow = {"offline": False, "latency": 300, "downloadThroughput": -1, "uploadThroughput": -1}
    network.send("Network.emulateNetworkConditions", slow)
    page.goto("/admin/accounts", wait_until="commit")
    button(page, "Add an account").click()
    expect(page.get_by_role("dialog")).to_be_visible()
