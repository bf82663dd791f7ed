"""Company sign-in against a real provider on loopback, one-time codes, sessions and tokens."""

import os
import re
import time
from contextlib import ExitStack

import pyotp
import pytest
from oidc_provider_mock import run_server_in_thread
from playwright.sync_api import expect

from tests.browser.actions import button, serious
from tests.support import world
from tests.support.servers import crossdesk, until

# The mock provider, which runs in this process, uses parts of Authlib that are deprecated.
pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning")


def test_company_sign_in_admits_a_linked_user_once_and_nobody_else(spawn, data, browser):
    with ExitStack() as running, browser.new_context() as context:
        issuer = f"http://127.0.0.1:{running.enter_context(run_server_in_thread()).server_port}"
        secret = os.environ | {"CROSSDESK_OIDC_CLIENT_SECRET": "secret"}
        server = spawn("serve", "--data", data, "--oidc-issuer", issuer, "--oidc-client-id", "desk", env=secret)
        assert crossdesk("user", "link", "bea", "sub-bea", "--password-off", "--data", data).returncode == 0
        assert b"linked to bea" in crossdesk("user", "link", "bob", "sub-bea", "--data", data).stderr
        crossdesk("user", "link", "bob", "sub-bob", "--issuer", "https://other.example", "--data", data)
        page, callbacks = context.new_page(), []
        page.on("request", lambda request: "/callback?" in request.url and callbacks.append(request.url))

        def begin():
            context.clear_cookies()
            page.goto(f"{server.url}/account")
            page.get_by_role("link", name="Sign in with your company").click()

        def finish(subject):
            page.locator("input[name=sub]").fill(subject)
            page.keyboard.press("Enter")

        for stranger in ("bea", "sub-bob"):
            begin()
            finish(stranger)
            expect(page.get_by_role("alert")).to_contain_text(f"this subject: {stranger}")
        begin()
        assert "code_challenge_method=S256" in page.url
        page.goto(re.sub("state=[^&]+", "state=wrong", page.url))
        finish("sub-bea")
        expect(page.get_by_role("alert")).to_contain_text("was not begun in this browser")
        begin()
        cookies = context.cookies()
        finish("sub-bea")
        expect(page.locator("main")).to_contain_text(
            re.compile("as bea, with the broker role.*by company sign-in", re.DOTALL)
        )
        context.clear_cookies()
        context.add_cookies(cookies)
        page.goto(callbacks[-1])
        expect(page.get_by_role("alert")).to_contain_text("has been used")
        assert "do not match" in server.sign_in(server.anonymous(), "bea").text
        running.close()
        begin()
        expect(page.get_by_role("alert")).to_contain_text("cannot be reached")


def test_a_role_can_need_codes_and_none_works_twice(site, visit, browser):
    admin = visit(site, "adam")
    admin.get_by_label("Broker", exact=True).check()
    button(admin, "Save policy").click()
    expect(admin.get_by_text("The policy is saved")).to_be_visible()
    with browser.new_context() as context:
        page = context.new_page()
        page.goto(site.url)
        page.get_by_label("User").fill("bea")
        page.get_by_label("Password").fill(world.PASSWORD)
        page.keyboard.press("Enter")
        expect(page.locator("svg")).to_be_visible()
        assert context.request.get(f"{site.url}/session").json()["user"] is None
        assert serious(page) == []
        app = pyotp.TOTP(page.locator("#key").inner_text())
        page.get_by_label("Code", exact=True).fill(first := app.now())
        page.keyboard.press("Enter")
        expect(page.locator("#recovery li")).to_have_count(10)
        recovery = page.locator("#recovery li").all_inner_texts()
        assert serious(page) == []
        with page.expect_download() as saved:
            page.get_by_role("link", name="Download them").click()
        assert saved.value.path().read_text().split() == recovery
        page.reload()  # it has worked, and must not look as if it had not
        expect(page.locator("#link")).to_have_text("Live")

        def enter(code):
            client = site.anonymous()
            site.sign_in(client, "bea")
            return client.post(f"{site.url}/login/code", data={"code": code}, follow_redirects=False).status_code

        following = app.at(int(time.time()) + 30)
        assert list(map(enter, (first, following, following, recovery[0].upper(), recovery[0]))) == [
            200,
            303,
            200,
            303,
            200,
        ]
        assert [enter("000000") for _ in range(4)] + [enter(recovery[1])] == [200] * 4 + [429]
        stored = b"".join(file.read_bytes() for file in site.data.iterdir() if file.is_file())
        assert recovery[1].replace("-", "").encode() not in stored
        admin.on("dialog", lambda dialog: dialog.accept())
        admin.get_by_role("button", name="Sign-in methods for bea").click()
        button(admin, "Reset one-time codes").click()
        until(lambda: context.request.get(f"{site.url}/session").json()["user"] is None)
    rows = world.read_csv(crossdesk("export", "audit-trail", "--data", site.data).stdout)
    assert [(row["message"], row["operator"]) for row in rows if row["message"].startswith("sign_in")] == [
        *(("sign_in_codes_on", "bea"), ("sign_in_recovery_code_used", "bea"), ("sign_in_codes_reset", "adam"))
    ]


def test_users_end_their_own_sessions_and_tokens_expire(site, visit):
    elsewhere, token = site.pages("tia"), crossdesk("token", "add", "tia", "--days", 1, "--data", site.data).stdout
    program = site.anonymous()
    program.headers["Authorization"] = f"Bearer {token.decode().strip()}"
    assert program.get(f"{site.url}/api/v1/orders").status_code == 200
    page = visit(site, "tia", "/account")
    expect(page.get_by_role("row", name=token[3:11].decode())).not_to_contain_text(re.compile("Not seen|Never"))
    site.pages("bea").post(button(page, "End").get_attribute("hx-post"))
    assert elsewhere.get("/session").json()["user"] == "tia"
    button(page, "End").click()
    until(lambda: elsewhere.get("/session").json()["user"] is None)
    # Chromium can hang if a page is closed in the middle of a navigation.
    expect(page.get_by_text("That session has ended.")).to_be_visible()
    expect(page.locator("#link")).to_have_text("Live")
    page.close()
    site.clock.skip(2 * 86_400)
    assert program.get(f"{site.url}/api/v1/orders").status_code == 401
    assert site.api("tia").ok("GET", "/orders")["items"] == []


def test_the_api_reference_needs_no_other_site(site, browser):
    with browser.new_context() as context:
        page, asked = context.new_page(), []
        page.on("request", lambda request: asked.append(request.url))
        page.goto(f"{site.url}/docs")
        page.get_by_role("row", name="POST /api/v1/orders Enter").get_by_role("link", name="PlaceOrder").click()
        expect(page.locator("#PlaceOrder")).to_contain_text('"buy", "sell"')
        assert all(each.startswith(site.url) for each in asked)
    assert crossdesk("--version").stdout.split()[1].decode() in site.anonymous().get(f"{site.url}/docs").text
