import os
import re
import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.support import world

expect.set_options(timeout=10_000)
_BROWSERS = ("chromium-headless-shell", "chromium", "chromium-browser", "google-chrome", "google-chrome-stable")
# Emulating a GPU, and preparing the browser's own toolbar for each context, cost more than most tests do.
_FLAGS = [
    "--disable-background-networking",
    "--disable-gpu",
    "--disable-features=WebUIOmniboxPopup,WebUIOmniboxAimPopup,InitialWebUI,WebUIReloadButton,PreloadTopChromeWebUI",
]


@pytest.fixture(scope="package")
def browser(browser_type_launch_args):
    """Playwright keeps an event loop running until it is stopped, and no later test could then start its own."""
    found = os.environ.get("CROSSDESK_BROWSER") or next(filter(None, map(shutil.which, _BROWSERS)), None)
    options = browser_type_launch_args | {"executable_path": found, "args": _FLAGS}
    with sync_playwright() as playwright, playwright.chromium.launch(**options) as running:
        yield running


@pytest.fixture
def console():
    """What pages logged as errors. A test that breaks the network on purpose adds to `expected`."""

    class Console(list):
        expected = "$^"

    errors = Console()
    yield errors
    assert [error for error in errors if not re.search(errors.expected, error)] == []


@pytest.fixture
def visit(browser, console):
    """Signs a user in, in a browser context of their own."""
    contexts = []

    def sign_in(server, user, path="/", password=world.PASSWORD, script=None, prepare=None, **options):
        contexts.append(
            browser.new_context(base_url=server.url, **{"viewport": {"width": 1440, "height": 900}} | options)
        )
        contexts[-1].set_default_timeout(15_000)
        contexts[-1].on("console", lambda message: message.type == "error" and console.append(message.text))
        contexts[-1].on("weberror", lambda error: console.append(str(error.error)))
        if script:
            contexts[-1].add_init_script(script)
        page = contexts[-1].new_page()
        if prepare:
            prepare(page)
        page.goto(path)
        page.get_by_label("User").fill(user)
        page.get_by_label("Password").fill(password)
        page.get_by_role("button", name="Sign in").click()
        expect(page.locator("#link")).to_have_text("Live")
        return page

    yield sign_in
    for context in contexts:
        context.close()
