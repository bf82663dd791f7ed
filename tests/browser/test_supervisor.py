from playwright.sync_api import expect

from tests.browser.actions import button, fill_order, fill_ticket
from tests.support import world
from tests.support.servers import crossdesk


def confirm(page, reason="As agreed"):
    page.get_by_label("Reason").fill(reason)
    page.locator("#action button").click()
    expect(page.get_by_role("dialog")).to_be_hidden()


def test_a_supervisor_stops_a_runaway_while_a_broker_watches(site, visit):
    boss, broker, runaway = visit(site, "sam"), visit(site, "bea"), visit(site, "tia")
    for n in range(30):
        site.place(f"r{n}", "buy", 100 + n, 1000)
    expect(broker.locator("#p516 .buy")).to_have_text("1000")
    expect(boss.locator("#positions")).to_contain_text("30,000")
    boss.get_by_role("button", name="Stop tia").first.click()
    expect(boss.locator("#effect")).to_contain_text("30 working orders of 30,000 lots")
    boss.locator("#action button").click()
    expect(boss.locator("#action-reason-error")).to_contain_text("Give a reason")
    confirm(boss, "Runaway program")
    expect(broker.locator("#ladder")).to_contain_text("No bids or offers")
    expect(broker.locator("#notices")).to_be_hidden()
    expect(runaway.locator("#notices")).to_contain_text(
        "30 of your orders cancelled: A supervisor has stopped your trading"
    )
    fill_order(runaway).get_by_label("Lots").press("Enter")
    expect(runaway.locator("#order")).to_contain_text("A supervisor has stopped your trading")
    button(boss, "Lift the stop of tia").click()
    confirm(boss)
    site.place("again", "buy", 1, 1)


def test_a_halt_and_a_limit_show_before_anything_is_sent(site, visit):
    boss, broker = visit(site, "sam", "/supervisor?account=farm"), visit(site, "bea")
    ticket = fill_ticket(broker)
    button(boss, "Limits of FARM").click()
    boss.get_by_label("Largest position").fill("99")
    confirm(boss)
    expect(ticket).to_contain_text("account FARM could be short 100 WHEAT, and its limit is 99")
    button(boss, "Halt a market").click()
    boss.get_by_label("Or product").fill("WHEAT")
    confirm(boss)
    for part in ("#ladder", "#watchlist", "#contract"):
        expect(broker.locator(part)).to_contain_text("Halted")
    expect(ticket).to_contain_text("Trading in product WHEAT is halted")
    button(boss, "Resume product WHEAT").click()
    confirm(boss)
    expect(broker.locator("#watchlist")).not_to_contain_text("Halted")


def test_a_wrong_trade_is_moved_and_cancelled(site, visit):
    site.cross()
    site.open("absent", symbol="WHEAT-C")
    boss, broker = visit(site, "sam"), visit(site, "bea", "/tickets/T")
    button(boss, "Cancel ticket 2").click()
    confirm(boss)
    button(boss, "Move trade 1").click()
    boss.get_by_label("Side").select_option("sell")
    boss.get_by_label("To account").fill("NEWCO")
    confirm(boss, "Wrong account")
    expect(broker.locator("#fills")).to_contain_text("NEWCO")
    button(boss, "Cancel trade 1").click()
    confirm(boss)
    expect(broker.locator("#corrected")).to_contain_text("100 lots")
    expect(boss.locator("#x-1")).to_contain_text("Cancelled")
    story = visit(site, "cora", "/compliance/tickets/bea/T").locator("main")
    expect(story).to_contain_text("was later moved on its sell side to NEWCO by sam: Wrong account")
    expect(story).to_contain_text("Consent of the new seller")


def test_a_new_desk_lists_its_first_steps(spawn, visit, tmp_path):
    add = ("user", "add", "ada", "--role", "admin", "--password-stdin", "--data", tmp_path)
    crossdesk(*add, stdin=world.PASSWORD.encode())
    page = visit(spawn("serve", "--data", tmp_path), "ada")
    expect(page.locator(".first-steps li")).to_have_count(5)
    button(page, "Add a user").click()
    page.get_by_label("Name").fill("bea")
    button(page, "Save user").click()
    expect(page.locator(".first-steps .badge")).to_have_count(1)


def test_an_administrator_gives_a_user_many_accounts_and_closes_one(site, visit):
    page = visit(site, "adam")
    expect(page.locator(".first-steps")).to_have_count(0)
    button(page, "Accounts of bob").click()
    page.get_by_label("Account ids").fill("newco\nNOWHERE")
    button(page, "Save accounts").click()
    expect(page.locator("#granting-accounts-error")).to_contain_text("no account NOWHERE")
    page.get_by_label("Account ids").fill("newco\nMILL")
    page.get_by_label("Also give them").select_option("tia")
    button(page, "Save accounts").click()
    button(page, "Confirm and").click()
    expect(page.locator("main")).to_contain_text("bob may now trade 4 accounts")
    assert [each["id"] for each in site.api("bob").ok("GET", "/accounts")["items"]] == [
        "MAKER",
        "MILL",
        "NEWCO",
        "OTHER",
    ]
    page.goto("/admin/accounts")
    button(page, "Edit MILL").click()
    page.get_by_label("Closed").check()
    button(page, "Save account").click()
    button(page, "Confirm and").click()
    expect(page.locator("tbody")).to_contain_text("Closed")


def test_a_broker_is_told_whose_business_was_touched_and_can_dismiss_it(site, visit):
    site.cross()
    site.open("other")
    broker, boss = visit(site, "bea", "/tickets/T"), visit(site, "sam")
    notices = broker.locator("#notices")
    site.api("sam").ok("DELETE", "/tickets/other")
    expect(notices).to_contain_text("Ticket 2, MILL buying 100 WHEAT from FARM, is cancelled. A supervisor")
    button(notices, "Dismiss").click()
    expect(notices).to_be_hidden()

    button(boss, "Move trade 1").click()
    boss.locator("#action-side").select_option("buy")
    boss.locator("#action-account").fill("house")
    confirm(boss)
    expect(notices).to_contain_text("a buy of 100 WHEAT at 100'0 out of account MILL and into account HOUSE")
    expect(broker.locator("#moved-buy")).to_contain_text("moved 100 of MILL's lots")
    broker.reload()
    expect(notices.locator("p")).to_have_count(1)

    site.place("own", "buy", 90, 5, account="MILL", user="bea")
    site.api("sam").ok("POST", "/stops", {"trader": "bea", "reason": "x"})
    site.api("sam").ok("POST", "/stops/lift", {"trader": "bea", "reason": "x"})
    expect(notices).to_contain_text("MILL's order to buy 5 WHEAT at 90'0 is cancelled. That was a supervisor's stop")
