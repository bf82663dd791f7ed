import re

import pytest
from playwright.sync_api import expect

from tests.browser.actions import button, fill_order, fill_ticket, skip


def test_search_the_watchlist_and_a_new_spread(site, visit):
    page = visit(site, "bea")
    page.keyboard.type("/option")
    expect(page.locator("#results li")).to_have_text([re.compile("WHEAT-C")])
    page.get_by_role("button", name="Remove WHEAT-C").click()
    expect(page.locator("#watchlist")).not_to_contain_text("WHEAT-C")
    page.locator("#search").press("ArrowDown")
    page.keyboard.press("Enter")
    expect(page.locator("#ladder")).to_contain_text("No bids or offers in WHEAT-C. Enter an order")
    button(page, "New strategy").click()
    page.get_by_label("Leg 1").fill("oil")
    page.get_by_label("Leg 2").fill("EURO")
    button(page, "Open its book").click()
    expect(page.locator("#spread-message")).to_contain_text("rulebook and group")
    page.get_by_label("Leg 2").fill("OIL-LATER")
    button(page, "Open its book").click()
    expect(page.locator("#contract h2")).to_have_text("OILM0/OILU0 calendar")
    fill_order(page, price="-3", account="MILL").get_by_label("Lots").press("Enter")
    expect(page.locator("#p-3 .buy")).to_have_text("5")


def test_the_ladder_marks_own_orders_and_the_cross_and_a_click_fills_the_price(site, visit):
    site.place("a", "sell", 101, 9)
    site.place("b", "buy", 101, 2, account="OTHER")
    site.place("mine", "buy", 99, 7, account="MILL", user="bea")
    page = visit(site, "bea")
    expect(page.locator("#p396 .buy")).to_have_attribute("data-own", "7")
    expect(page.get_by_role("img", name="The last 1 trades")).to_be_visible()
    page.locator("#p401").click()
    page.keyboard.type("10")
    expect(page.locator("#draft-price")).to_have_value("100'2")
    expect(page.locator("#p401")).to_have_class("crossing")
    page.locator("#order-quantity").focus()
    page.locator("#p400").click()
    expect(page.locator("#order-price")).to_have_value("100'0")
    page.locator("#watchlist").get_by_role("button", name="EURO").click()
    expect(page.locator("#contract h2")).to_have_text("EURO")
    expect(page.locator("#draft-symbol")).to_have_value("WHEAT")


def test_an_order_is_placed_once_amended_solicited_and_cancelled(site, visit):
    site.place("theirs", "buy", "112.515625", 20, "NOTE", "MILL", user="bea")
    page = visit(site, "tia", "/?symbol=NOTE", permissions=["clipboard-read", "clipboard-write"])
    fill_order(page, price="112-16.5")
    button(page, "Place order").dblclick(delay=120)
    rows = page.locator("#order-rows tr")
    expect(rows).to_have_text([re.compile(r"▲ Buy NOTE\s*112'165\s*5/5")])
    button(rows, "Solicit").click()
    button(page, "Copy").click()
    assert page.evaluate("navigator.clipboard.readText()") == "NOTE: 25 bid at 112'165 on the screen. Any interest?"
    page.keyboard.press("Escape")
    button(rows, "Amend").click()
    page.get_by_label("New price").fill("112'170")
    button(page, "Amend order").click()
    expect(rows).to_contain_text("112'170")
    button(rows, "Cancel").click()
    expect(page.locator("#toast")).to_contain_text("5 cancelled")
    site.place("x", "buy", 1, 1)
    site.place("y", "buy", 1, 1, "OIL")
    button(page, "Cancel all").click()
    button(page, "Cancel them all").click()
    expect(page.locator("#orders")).to_contain_text("No working orders")


def test_an_rfq_shows_its_age_and_quantity_is_answered_in_a_click_and_leaves_after_a_minute(site, visit):
    site.place("best", "buy", 70, 1, "OIL")
    page = visit(site, "tia")
    site.api("bea").ok("POST", "/rfqs", {"symbol": "OIL", "quantity": 40})
    expect(page.locator("#board")).to_contain_text(re.compile(r"OIL × 40\s*\d s"))
    expect(page.locator("#announcer")).to_contain_text("RFQ in OIL")
    button(page.locator("#board"), "Solicit").click()
    expect(page.get_by_label("Text to send")).to_have_value(
        "OIL: there is an RFQ for 40 on the screen. Can you quote it?"
    )
    page.keyboard.press("Escape")
    button(page.locator("#board"), "Bid").click()
    for name, value in (("symbol", "OIL"), ("price", "70"), ("quantity", "40")):
        expect(page.locator(f"#order-{name}")).to_have_value(value)
    page.mouse.move(0, 0)
    skip(site, 60, page)
    expect(page.locator("#board")).to_contain_text("None in the last 60 seconds")


def test_bad_input_is_named_beside_its_field_and_kept(site, visit):
    page = visit(site, "bea")
    for name, typed, words in (
        ("price", "100.1", "between ticks"),
        ("price", "abc", "not a price"),
        ("price", "100.2", "could mean 100.2 (between ticks) or 100'2"),
        *(("quantity", typed, "whole number from 1 to 1,000,000") for typed in ("0", "1.5", "9" * 30)),
        ("started_at", "2099-01-01 10:00", "in the future"),
        ("started_at", "03/04/2025 10:00", "could be 03 April 2025 or 04 March 2025"),
    ):
        ticket = fill_ticket(page)
        ticket.locator(f"[name={name}]").fill(typed)
        ticket.get_by_label("Reference").press("Enter")
        expect(page.locator(f"#draft-{name}-error")).to_contain_text(words)
        expect(ticket.locator(f"[name={name}]")).to_have_value(typed)
        expect(ticket.get_by_label("Reference")).to_have_value("line 2")
    ticket = fill_ticket(page)
    expect(ticket.get_by_label("Conversation began")).to_have_value(re.compile(r"\d\d:\d\d:\d\d -0[56]:00"))
    site.api("adam").ok("PATCH", "/accounts/FARM", {"users": []})
    ticket.get_by_label("Reference").press("Enter")
    expect(page.locator("#draft-seller-error")).to_contain_text("No account “FARM”")
    assert site.api("bea").ok("GET", "/tickets")["items"] == []


def test_unusual_terms_are_confirmed_before_the_rfq_and_not_in_the_window(site, visit):
    site.place("a", "buy", 90, 1)
    site.pages("adam").post("/admin/limits", data={"symbol": "WHEAT", "ticks": "8", "quantity": "50"})
    page = visit(site, "bea")
    fill_ticket(page).get_by_label("Reference").press("Enter")
    expect(page.locator("#draft-message")).to_contain_text("40 ticks from the market, 90'0. 100 lots is more than")
    assert site.api("tia").ok("GET", "/rfqs")["items"] == []
    button(page, "Confirm and").click()
    page.get_by_text("Amend the terms").click()
    page.locator("#terms-form-quantity").fill("900")
    button(page, "Amend ticket").click()
    expect(page.locator("#terms")).to_contain_text("900 WHEAT")
    skip(site, 5, page)
    button(page, "Send RFC").click()
    expect(page.locator("#result")).to_contain_text("900 crossed")


def test_a_repeat_cross_takes_at_most_15_keystrokes_besides_its_terms(site, visit):
    site.cross()
    page, strokes = visit(site, "bea"), []

    def press(*keys):
        strokes.extend(keys)
        for key in keys:
            page.keyboard.press(key)

    page.keyboard.press("?")
    expect(page.get_by_role("dialog")).to_contain_text("Repeat this ticket")
    page.keyboard.press("Escape")
    press("r")
    expect(page.locator("#draft-price")).to_be_focused()
    page.keyboard.type("100'4")
    press("Tab")
    page.keyboard.type("25")
    press("Tab", "-", "1", "Tab", "Tab")
    page.keyboard.type("line 3")
    press("Enter")
    expect(page.locator("#terms")).to_contain_text("25 WHEAT at 100'4")
    skip(site, 5, page)
    expect(button(page, "Send RFC")).to_be_enabled()
    press("s")
    expect(page.locator("#result")).to_contain_text("25 crossed")
    assert len(strokes) <= 15


def test_a_template_keeps_the_parties_and_not_the_terms(site, visit):
    site.open("T", "g_cross", initiator="sell")
    page = visit(site, "bea", "/tickets/T")
    button(page, "Save as template").click()
    expect(page.locator("#toast")).to_contain_text("Saved the template")
    page.goto("/")
    button(page, "Templates").click()
    button(page, "OIL: MILL buys from FARM").click()
    expect(page.get_by_label("G-Cross")).to_be_checked()
    for name, value in (("seller", "FARM"), ("initiator", "sell"), ("price", "")):
        expect(page.locator(f"#draft-{name}")).to_have_value(value)


def test_several_tickets_count_down_at_once_and_a_draft_survives_a_look_at_them(site, visit):
    page = visit(site, "bea")
    for name, symbol in (("FUT", "WHEAT"), ("OPT", "WHEAT-C")):
        site.open(name, symbol=symbol)
        site.api("bea").ok("POST", f"/tickets/{name}/rfq")
    fill_ticket(page, "EURO", "C-Cross", price="7")
    skip(site, 5, page)
    expect(page.locator("#ticket-rows .badge:visible")).to_have_text(
        [re.compile(r"Waiting \d"), re.compile(r"Window open \d")]
    )
    button(page.locator("#tickets"), "Ticket 1").click()
    button(page, "Send RFC").click()
    button(page.locator("#cross"), "New").click()
    expect(page.get_by_label("C-Cross")).to_be_checked()
    expect(page.locator("#draft-price")).to_have_value("7")


@pytest.mark.parametrize("sound", [True, False])
def test_the_window_and_the_fill_are_announced_and_optionally_sounded(site, visit, sound):
    listen = "window.tones = []; OscillatorNode.prototype.start = function () { tones.push(this.frequency.value); };"
    site.open()
    page = visit(site, "bea", "/tickets/T", script=f"{listen} OscillatorNode.prototype.stop = () => {{}};")
    if sound:
        button(page, "Sound").click()
    button(page, "Send RFQ").click()
    expect(page.locator("#announcer")).to_contain_text("Ticket 1: rfq sent")
    page.wait_for_timeout(200)
    for seconds, words in ((5, "the window is open"), (19, "five seconds left")):
        skip(site, seconds, page)
        expect(page.locator("#announcer")).to_contain_text(words)
    button(page, "Send RFC").click()
    expect(page.locator("#announcer")).to_contain_text("MILL bought 100 WHEAT at 100'0")
    assert page.evaluate("tones") == ([990, 660, 880, 520, 520, 990] if sound else [])


def test_keys_typed_while_a_new_ticket_is_on_its_way_never_act_on_the_old_one(site, visit):
    site.open()
    site.api("bea").ok("POST", "/tickets/T/rfq")
    site.clock.skip(5)
    page, held = visit(site, "bea", "/tickets/T"), []
    expect(button(page, "Send RFC")).to_be_enabled()
    page.route("**/desk/draft?*", lambda route: held.append(route))
    page.keyboard.type("nsugar", delay=30)
    held[0].continue_()
    expect(page.locator("#draft-symbol")).to_have_value("sugar")
    assert site.api("bea").ok("GET", "/tickets/T")["status"] == "open"


def test_a_typed_amendment_must_be_applied_or_dropped_before_sending(site, visit):
    site.open()
    page = visit(site, "bea", "/tickets/T")
    page.get_by_text("Amend the terms").click()
    page.locator("#terms-form-quantity").fill("88")
    button(page, "Send RFQ").click()
    expect(page.locator("#step-message")).to_contain_text("you have typed new terms")
    assert site.api("bea").ok("GET", "/rfqs")["items"] == []
    button(page, "Amend ticket").click()
    expect(page.locator("#terms")).to_contain_text("88 WHEAT")
    button(page, "Send RFQ").click()
    expect(page.locator("#board")).to_contain_text("WHEAT")


def press_send_while_amending(site, visit, quantity):
    site.open()
    page, held = visit(site, "bea", "/tickets/T"), []
    page.route("**/desk/ticket/amend", lambda route: held.append(route))
    page.get_by_text("Amend the terms").click()
    page.locator("#terms-form-quantity").fill(quantity)
    button(page, "Amend ticket").click()
    button(page, "Send RFQ").click()
    expect(page.locator("#step-message")).to_contain_text("as soon as")
    return page, held[0]


def test_a_step_pressed_while_an_amendment_is_on_its_way_follows_it(site, visit):
    page, amendment = press_send_while_amending(site, visit, "88")
    assert site.api("bea").ok("GET", "/rfqs")["items"] == []
    amendment.continue_()
    expect(page.locator("#why")).to_contain_text("Send RFC lights in")
    assert site.api("bea").ok("GET", "/tickets/T")["quantity"] == 88
    expect(page.locator("#step-message")).to_be_empty()


@pytest.mark.parametrize(("quantity", "typed_since"), [("many", ""), ("88", "8")])
def test_it_is_dropped_aloud_if_the_amendment_is_refused_or_typed_over(site, visit, console, quantity, typed_since):
    console.expected = "422"
    page, amendment = press_send_while_amending(site, visit, quantity)
    page.locator("#terms-form-quantity").press_sequentially(typed_since)
    amendment.continue_()
    expect(page.locator("#step-message")).to_contain_text("Nothing was sent")
    assert site.api("bea").ok("GET", "/rfqs")["items"] == []


def test_a_cancel_pressed_before_the_rfq_is_answered_is_not_lost(site, visit):
    site.open()
    page, held = visit(site, "bea", "/tickets/T"), []
    page.route("**/desk/ticket/step", lambda route: held.append(route), times=1)
    page.get_by_label("submit automatically").check()
    button(page, "Send RFQ").click()
    button(page, "Cancel ticket").click()
    expect(page.locator("#step-message")).to_contain_text("as soon as")
    held[0].continue_()
    expect(page.locator("#outcome")).to_contain_text("Cancelled")


def test_a_half_typed_consent_waits_for_its_draft_and_leaves_with_its_customer(site, visit):
    site.open("OTHER")
    page = visit(site, "bea")
    ticket = fill_ticket(page, seller="NEWCO")
    button(page, "Record consent").click()
    page.get_by_label("Evidence").fill("half")
    button(page.locator("#tickets"), "Ticket 1").click()
    button(page.locator("#cross"), "New").click()
    expect(page.get_by_label("Evidence")).to_have_value("half")
    ticket.get_by_label("▼ Seller").fill("FARM")
    expect(page.get_by_label("Evidence")).to_have_count(0)
