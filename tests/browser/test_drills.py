import re

from playwright.sync_api import expect

from tests.browser.actions import button, serious


def test_a_newcomer_plays_the_first_drill_from_the_demos_sign_in_to_its_debrief(spawn, visit, tmp_path):
    demo = spawn("demo", "--data", tmp_path)
    passwords = dict(re.findall(r"user (\S+) +password (\S+)", demo.output))
    page = visit(demo, "broker", password=passwords["broker"])
    page.get_by_label("▲ Buyer").fill("BAKERY")
    button(page, "Start the first drill").click()
    chat = page.get_by_role("log", name="Chat")
    expect(page.get_by_label("▲ Buyer")).to_have_value("")
    told = re.search(
        r"buyer (\S+), seller (\S+), price (\S+), quantity (\d+)\. .* began at (\S+), .* is (\S+)\.", chat.inner_text()
    )
    labels = ("▲ Buyer", "▼ Seller", "Price", "Quantity", "Conversation began", "Reference")
    for label, text in zip(labels, told.groups(), strict=True):
        page.locator("#draft").get_by_label(label).fill(text)
    assert serious(page) == []
    button(page, "Send RFQ").click()
    expect(chat).to_contain_text("That was a request for quote")
    button(page, "Send RFC").click()
    expect(chat).to_contain_text("Press Finish")
    button(page, "Finish").click()
    expect(page.get_by_role("heading", level=1)).to_have_text(re.compile(r"Debrief: Your first cross\s+Passed"))
    expect(page.get_by_role("img", name="The wait and the window")).to_contain_text("Executed at")
    expect(page.locator("#drill-alerts")).to_have_text("None.")
    assert serious(page) == []
