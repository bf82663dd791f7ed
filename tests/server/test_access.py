"""Every route and socket, with every role, with none, and with another broker's ids."""

import json
import re

import pytest
from starlette.routing import Mount
from websockets.exceptions import ConnectionClosed, InvalidStatus

from app.access import credentials, users
from app.web.common.routing import GuardedRoute, GuardedSocket, uses_token
from tests.support import world
from tests.support.servers import crossdesk, until

ALL = "admin broker compliance supervisor trader"
# Who may use what. The first pattern that fits a route decides, and a route that fits none fails the test.
POLICY = {
    r"\w+ /(login.*|docs|session|consent/.*|healthz|(api/v1/)?openapi.json)": "",
    r"GET /account/fix-messages.*": "broker compliance supervisor trader",
    r"\w+ /(|logout|account.*|ws|api/v1/stream)": ALL,
    r"GET /api/v1/(books|trades|rfqs|cross-notices|instruments|accounts|hours).*": ALL,
    r"GET /api/v1/halts": ALL,
    r"POST /api/v1/shorthand": ALL,
    r"GET /api/v1/limits.*": "compliance supervisor",
    r"(\w+ /supervisor|(POST|PUT) /api/v1/(halts|stops|limits|trades)).*": "supervisor",
    r"DELETE /api/v1/orders/.*": "broker supervisor trader",
    r"DELETE /api/v1/tickets/.*": "broker supervisor",
    r"GET /api/v1/tickets.*": "broker compliance supervisor",
    r"POST /api/v1/instruments": "admin broker",
    r"(PATCH|DELETE) /api/v1/instruments/.*": "admin",
    r"\w+ /(metrics|admin/.*|api/v1/(accounts|hours).*)": "admin",
    r"(GET /jobs/|\w+ (/api/v1)?/customer).*": "admin compliance",
    r"POST /api/v1/(consents/.*/approve|communications/.*/accept)": "compliance",
    r"(POST (/api/v1)?/communications|GET /communication-form)": "broker compliance",
    r"\w+ /(compliance/|api/v1/(alerts|outside-crosses)).*": "compliance",
    r"GET /api/v1/(orders|fills|stops).*": "broker compliance supervisor trader",
    r"(GET /market|\w+ /desk/(search|watchlist))": "broker compliance supervisor trader",
    r"POST /consent-links": "broker compliance",
    r"GET (/api/v1)?/communications.*": "broker compliance",
    r"(\w+ /api/v1/(consents|withdrawals)|\w+ (/api/v1)?/attachments).*": "broker compliance",
    r"\w+ (/api/v1)?/(tickets|history|communication|desk/(draft|ticket|consent|spread)).*": "broker",
    r"\w+ /(api/v1|desk)/(orders|rfqs|answer|quote|lookup|solicit|outcome|recap).*": "broker trader",
}
SECRET_TERMS = ("call 7731", "Sample Newcomer", "private paper")


def allowed(method, path):
    return next(set(roles.split()) for pattern, roles in POLICY.items() if re.fullmatch(pattern, f"{method} {path}"))


def routes(site):
    found = [route for route in site.app.routes if not (isinstance(route, Mount) and route.path == "/static")]
    assert all(isinstance(route, GuardedRoute | GuardedSocket) for route in found), "a route declares no permission"
    return [(next(iter(getattr(route, "methods", ["WS"]))), route.path_format) for route in found]


def test_every_route_admits_exactly_the_roles_of_the_policy(site):
    for user in (None, "bea", "tia", "cora", "adam", "sam"):
        api, pages = (site.api(user), site.pages(user)) if user else (site.anonymous(), site.anonymous())
        for method, path in sorted(routes(site), key=lambda route: route[1] == "/logout"):
            roles, client = allowed(method, path), api if uses_token(path) else pages
            welcome = not roles or world.ROLES.get(user) in roles
            if method == "WS":
                cookie = {"Cookie": "; ".join(f"{name}={value}" for name, value in client.cookies.items())}
                try:
                    with site.socket(path, cookie | {"Authorization": client.headers.get("authorization", "")}):
                        assert welcome, (user, path)
                except InvalidStatus:
                    assert not welcome, (user, path)
            elif (method, path) != ("POST", "/login"):
                status = client.request(
                    method, site.url + re.sub(r"{\w+}", "x", path), headers={"HX-Request": "true"}
                ).status_code
                assert status < 500, (user, method, path)
                assert (status not in (401, 403)) if welcome else status == (403 if user else 401), (user, method, path)


def test_another_brokers_ids_are_as_good_as_unknown(site):
    bea = site.api("bea")
    bea.ok("POST", "/consents", world.consent("mine", "Sample Newcomer", ticket="mine"))
    bea.ok("POST", "/consents", world.consent("named", "Sample Mill", ticket="mine", evidence="private paper"))
    site.open("mine", seller="NEWCO")
    site.place("mine", "buy", 1, 1, account="MILL", user="bea")
    file = bea.post(
        "/attachments", params={"subject": "talk:bea:mine:talk", "name": "a.txt"}, content=b"private paper"
    ).json()["id"]
    before = bea.ok("GET", "/tickets/mine"), bea.ok("GET", "/orders/mine"), bea.ok("GET", "/consents")
    api, pages = site.api("bob"), site.pages("bob")

    def walk(name, attachment):
        given = {
            "ticket": name,
            "order": name,
            "repeat": name,
            "subject": f"talk:bea:{name}:talk",
            "user": "bea",
            "name": "x",
        }
        form = given | {
            "key": f"KEY{name.upper()}",
            "sent_at": site.now // 1000,
            "step": "cancel",
            "price": "1",
            "quantity": "1",
        }
        for method, path in routes(site):
            if method != "WS" and "broker" in allowed(method, path) and not re.search("logout|account/|rfqs", path):
                values = {"user": "bea", "talk_id": f"{name}:talk", "attachment": attachment}
                address = site.url + re.sub(r"{(\w+)}", lambda found, values=values: values.get(found[1], name), path)
                if uses_token(path):
                    body = {"price": "1", "quantity": 1} if method == "PATCH" else None
                    response = api.request(method, address, params=given, json=body)
                else:
                    response = pages.request(method, address, params=given, data=form if method == "POST" else None)
                assert not any(term in response.text for term in SECRET_TERMS), path
                yield method, path, response.status_code

    assert list(walk("mine", file)) == list(walk("none", "none"))
    assert api.code("GET", "/consents/named") == api.code("POST", "/consents/named/revoke") == "not_found"
    assert api.code("POST", "/consents", world.consent("x", "Sample Mill", corrects="named")) == "not_found"
    assert before == (bea.ok("GET", "/tickets/mine"), bea.ok("GET", "/orders/mine"), bea.ok("GET", "/consents"))


def test_only_a_broker_may_name_a_ticket_in_a_consent(site):
    assert site.api("cora").code("POST", "/consents", world.consent("x", "Sample Mill", ticket="T")) == "forbidden"


def test_a_page_needs_its_csrf_token_and_its_own_origin(site):
    pages, elsewhere = site.pages("bea"), {"Origin": "https://elsewhere.example"}
    assert pages.post("/account/zone", data={"zone": "UTC"}).status_code == 200
    for headers in ({"X-CSRF-Token": ""}, {"X-CSRF-Token": "wrong"}, elsewhere):
        assert pages.post("/account/zone", data={"zone": "UTC"}, headers=headers).status_code == 403
    with pytest.raises(InvalidStatus):
        site.page_socket(pages, origin=elsewhere["Origin"])
    assert pages.get("/api/v1/orders").status_code == 401
    assert site.anonymous().post("/login", data={"user": "bea", "password": world.PASSWORD}).status_code == 403
    assert "unsafe" not in pages.get("/").headers["content-security-policy"]


@pytest.mark.parametrize(
    "target", ["//elsewhere.example", "https://elsewhere.example", "/\\elsewhere.example", "/\t/x"]
)
def test_signing_in_never_leads_to_another_site(site, target):
    assert 'name="next" value="/"' in site.anonymous().get("/login", params={"next": target}).text


def drain(socket):
    while True:
        socket.recv(15)


@pytest.mark.parametrize("where", ["page", "command line"])
def test_disabling_a_user_takes_effect_at_once_on_open_sockets_too(site, where):
    pages, api = site.pages("tia"), site.api("tia")
    with site.stream("tia") as stream, site.page_socket(pages) as socket:
        assert api.code("GET", "/orders") == "ok"
        if where == "page":
            site.pages("adam").post("/admin/users/tia", data={"role": "trader", "disabled": "yes"})
        else:
            assert crossdesk("user", "disable", "tia", "--data", site.data).returncode == 0
        assert (api.code("GET", "/orders"), pages.get("/").status_code) == ("unauthenticated", 303)
        for each in (stream, socket):
            with pytest.raises(ConnectionClosed, match="1008"):
                drain(each)
    assert site.sign_in(site.anonymous(), "tia").status_code != 303


def test_revoking_a_token_takes_effect_at_once_and_is_recorded(site):
    with site.stream("tia") as stream:
        site.pages("adam").post(f"/admin/tokens/{site.tokens['tia'][3:11]}/revoke")
        assert site.api("tia").code("GET", "/orders") == "unauthenticated"
        with pytest.raises(ConnectionClosed):
            drain(stream)
    trail = world.read_csv(site.pages("cora").get("/compliance/exports/audit-trail.csv").content)
    assert [(row["message"], row["operator"]) for row in trail[-2:]] == [
        ("token_revoked", "adam"),
        ("record_access", "cora"),
    ]


def test_sign_in_attempts_are_throttled(site):
    client = site.anonymous()
    assert [site.sign_in(client, "bea", "wrong").status_code for _ in range(6)] == [200] * 5 + [429]
    assert "retry-after" in site.sign_in(client, "bea").headers
    assert site.sign_in(client, "bob").status_code == 303


def test_a_session_ends_at_sign_out_at_expiry_and_with_a_new_password(site):
    first, second, third = (site.pages("bea") for _ in range(3))
    cookies = dict(first.cookies)
    first.post("/logout")
    first.cookies.update(cookies)
    assert first.get("/").status_code == 303
    second.post("/account/password", data={"current": world.PASSWORD, "new": "another one", "again": "another one"})
    assert (second.get("/").status_code, third.get("/").status_code) == (200, 303)
    with site.page_socket(second) as socket:
        site.clock.skip(credentials.SESSION_MICROS / 1e6)
        with pytest.raises(ConnectionClosed):
            drain(socket)
    assert second.get("/").status_code == 303


def test_cookies_are_secure_behind_https_and_no_secret_is_stored(site):
    plain, proxied = (
        site.sign_in(site.anonymous(), "bea", headers=headers) for headers in ({}, {"X-Forwarded-Proto": "https"})
    )
    assert "Secure" not in plain.headers["set-cookie"]
    assert {"Secure", "HttpOnly", "SameSite=lax"} <= set(proxied.headers["set-cookie"].split("; "))
    stored = b"".join(path.read_bytes() for path in site.data.iterdir())
    assert not any(
        secret.encode() in stored
        for secret in (world.PASSWORD, plain.cookies["crossdesk_session"], *site.tokens.values())
    )
    with site.database.reading() as connection:
        assert users.stored_hash(connection, "bea").startswith("$argon2id$")
    # The tests' own users have a cheap hash, so the cost of a real one is checked here.
    assert users.hash_password(world.PASSWORD).startswith("$argon2id$v=19$m=65536,t=3,")


def test_metrics_are_for_administrators_and_name_nobody(site):
    site.cross()
    with site.stream("tia") as stream:
        json.loads(stream.recv(10))
        text = until(lambda: site.api("adam").get(f"{site.url}/metrics").text)
    assert {"crossdesk_command_seconds_count 3.0", "crossdesk_queue_depth 0.0", "crossdesk_sockets 1.0"} <= set(
        text.splitlines()
    )
    assert "crossdesk_timer_lateness_seconds" in text
    assert not re.search("bea|WHEAT", text)
