"""Providers as they really behave: how they take a secret, how they fail, and sign-ins in two tabs."""

import asyncio
import re
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import pyotp
import pytest
from joserfc.jwk import ECKey
from starlette.datastructures import URL

from app.access import codes, company, users
from app.access.provider import Provider
from app.cli import cli
from app.cli.options import record
from app.compliance.records.firm import set_firm_name
from app.core.refusals import Refused
from app.store.database import Database
from app.store.settings import write_setting
from app.web.signin.desk_label import desk_label
from tests.support.provider import SmallProvider, company_certificates

BASIC, POST = "client_secret_basic", "client_secret_post"


@pytest.fixture
def idp():
    with SmallProvider() as running:
        yield running


@pytest.fixture
def company_site(site, idp):
    site.services.provider = Provider(idp.issuer, *idp.client)
    record(site.database, lambda ledger: company.link(ledger, "adam", "bea", "sub-bea", None, False))
    return site


def sign_in(idp, provider=None):
    provider = provider or Provider(idp.issuer, *idp.client)

    async def both_steps():
        attempt = await provider.begin("http://127.0.0.1/login/company/callback")
        return await provider.subject_of(attempt, idp.approve(attempt.address)["code"])

    # A browser test may have left an event loop running on this thread.
    with ThreadPoolExecutor(1) as thread:
        return thread.submit(asyncio.run, both_steps()).result()


def logged_failure(idp, caplog, provider=None):
    caplog.clear()
    with pytest.raises(Refused):
        sign_in(idp, provider)
    (line,) = caplog.messages
    assert line.isprintable()
    assert not re.search(f"{idp.client[1]}|an-access-token|eyJ|[0-9a-f]{{24}}", line)
    return line


@pytest.mark.parametrize(
    ("accepts", "offered", "client"),
    [
        ("decoded", [BASIC], ("desk", "a+b%2Fc%")),
        ("decoded", None, ("urn:desk+1%", "a b:ü€")),
        ("typed", [BASIC, POST], ("desk+1", "a+b%2Fc%é")),
        ("typed", [POST], ("desk", "a/b=")),
        ("post", [POST], ("urn:desk+1%", "a+b%2F&c=")),
        ("post", [BASIC, POST], ("desk", "a+b")),
        ("post", None, ("desk", "plain")),
        ("public", None, ("desk", None)),
    ],
)
def test_a_secret_works_however_the_provider_takes_it_and_the_way_is_remembered(idp, accepts, offered, client):
    idp.accepts, idp.client = accepts, client
    if offered:
        idp.metadata = {"token_endpoint_auth_methods_supported": offered}
    provider = Provider(idp.issuer, *client)
    assert sign_in(idp, provider) == "sub-bea"
    idp.token_requests = 0
    assert sign_in(idp, provider) == "sub-bea"
    assert idp.token_requests == 1


@pytest.mark.parametrize(("accepts", "failures"), [("typed", 0), ("decoded", 1), ("post", 2)])
def test_a_provider_that_allows_one_try_for_each_code_is_learned(idp, caplog, accepts, failures):
    idp.accepts, idp.client, idp.spends_code_on_refusal = accepts, ("desk", "one+two"), True
    provider = Provider(idp.issuer, *idp.client)
    for _ in range(failures):
        assert "invalid_client" in logged_failure(idp, caplog, provider)
    assert sign_in(idp, provider) == "sub-bea"


def test_a_wrong_secret_logs_the_providers_code_and_not_the_secret(idp, caplog):
    line = logged_failure(idp, caplog, Provider(idp.issuer, "desk", "not-the-right-one"))
    assert "invalid_client (HTTP 401)" in line
    assert "not-the-right-one" not in line


@pytest.mark.parametrize(
    ("habit", "value", "logged"),
    [
        ("claims", {"aud": "another"}, "claim 'aud'"),
        ("claims", {"nonce": "another"}, "claim 'nonce'"),
        ("claims", {"exp": 1000}, "claim 'exp'"),
        ("claims", {"iat": 2**33}, "claim 'iat'"),
        ("claims", {"sub": None}, "claim 'sub'"),
        ("claims", {"iss": None}, "claim 'iss'"),
        ("claims", {"iss": "https://other.example\nforged"}, r"'https://other.example\\nforged'.*'http://127.0.0.1:"),
        ("metadata", {"issuer": "https://other.example"}, "'https://other.example'.*'http://127.0.0.1:"),
        ("metadata", {"token_endpoint": None}, "no token_endpoint"),
        ("key", ECKey.generate_key("P-256"), "bad_signature"),
        ("token_answer", (200, {"access_token": "an-access-token"}), "no id_token"),
        ("token_answer", (400, {"error": "invalid_grant\nforged"}), r"invalid_grant \(HTTP 400\) to \w+$"),
        ("token_answer", (400, {"error": "bad_a-client-secret"}), "answered bad_ "),
        ("token_answer", (502, b"<html>a-client-secret"), "HTTP 502"),
    ],
)
def test_a_failure_logs_its_cause(idp, caplog, habit, value, logged):
    setattr(idp, habit, value)
    assert re.search(logged, logged_failure(idp, caplog))


def test_a_companys_own_certificate_authority_is_trusted_once_it_is_named(tmp_path, monkeypatch, caplog, recwarn):
    root, tls = company_certificates(tmp_path)
    monkeypatch.delenv("SSL_CERT_FILE", raising=False)
    with SmallProvider(tls) as idp:
        assert "certificate is not trusted" in logged_failure(idp, caplog)
        monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / "missing.pem"))
        assert "missing.pem" in logged_failure(idp, caplog)
        monkeypatch.setenv("SSL_CERT_FILE", str(root))
        assert sign_in(idp) == "sub-bea"
    assert [each for each in recwarn if issubclass(each.category, DeprecationWarning)] == []


def test_a_refusal_at_the_provider_is_logged_and_cannot_forge_a_line(company_site, idp, caplog):
    browser = company_site.anonymous()
    state = idp.approve(browser.get("/login/company").headers["location"])["state"]
    refusal = {"state": state, "error": "access_denied\nforged", "error_description": "forged"}
    assert browser.get("/login/company/callback", params=refusal).status_code == 403
    assert caplog.messages == ["company sign-in failed: the provider sent the browser back with access_denied"]


def test_two_tabs_both_sign_in_in_either_order_and_share_one_session(company_site, idp):
    for order in (["/account", "/?tab=2"], ["/?tab=2", "/account"]):
        browser, answers, sessions = company_site.anonymous(), {}, set()
        for page in sorted(order):
            answers[page] = idp.approve(browser.get("/login/company", params={"next": page}).headers["location"])
        for page in order:
            assert company_site.anonymous().get("/login/company/callback", params=answers[page]).status_code == 400
            assert browser.get("/login/company/callback", params=answers[page]).headers["location"] == page
            sessions.add(browser.get("/session").json()["csrf"])
        assert len(sessions) == 1
        assert list(browser.cookies) == ["crossdesk_session"]


def test_two_tabs_that_ask_for_a_code_show_one_key_and_keep_their_own_pages(site):
    record(site.database, lambda ledger: write_setting(ledger, "adam", codes.POLICY, codes.Policy(("broker",))))
    browser, keys = site.anonymous(), []
    for _ in range(2):
        site.sign_in(browser, "bea")
        shown = browser.get("/login/code").text
        keys.append(re.search('id="key">(.*?)<', shown)[1])
    assert keys[0] == keys[1]
    assert f"Crossdesk at 127.0.0.1 port {site.port} (" in shown
    first = browser.post("/login/code", data={"code": pyotp.TOTP(keys[0]).now(), "next": "/?tab=1"})
    assert 'href="/?tab=1">I have kept them' in first.text
    assert browser.post("/login/code", data={"code": "0", "next": "/?tab=2"}).headers["location"] == "/?tab=2"


def test_two_desks_of_one_firm_have_different_labels_even_at_one_address(database, tmp_path):
    other = Database.in_folder(tmp_path / "other")
    record(other, lambda ledger: users.add_user(ledger, "adam", "bea", "broker", None))
    labels = []
    for desk in (database, other):
        record(desk, partial(set_firm_name, "adam", "Example: Brokers Intercontinental Limited"))
        with desk.reading() as connection:
            labels += [desk_label(connection, URL(f"https://desk.example{port}/")) for port in ("", ":8443")]
    other.close()
    assert len(set(labels)) == 4
    assert re.fullmatch(r"Crossdesk Example Brokers at desk.example \(\w{6}\)", labels[0])


def test_a_subject_may_begin_with_a_dash_but_a_mistyped_option_is_not_one(database, data, monkeypatch):
    def link(*words):
        arguments = ["user", "link", "--data", str(data), "bea", *words]
        monkeypatch.setattr("sys.argv", ["crossdesk", *arguments])
        cli(arguments, standalone_mode=False)
        with database.reading() as connection:
            return company.all_links(connection)["bea"]

    monkeypatch.setattr("app.access.doorkeeper.POLL_SECONDS", 0)
    for subject in ("-Xh9_k-d=", "--Qm3-aB_c"):
        linked = link(subject, "--password-off")
        assert (linked.subject, linked.password_off) == (subject, True)
    with pytest.raises(Refused, match="looks like the option --password-off"):
        link("--pasword-off")
    assert link("--", "--pasword-off").subject == "--pasword-off"
