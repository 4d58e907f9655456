import json

import pytest

from monitor import MonitorError
from monitor.dashboard.access import Gate
from monitor.dashboard.callers import COOKIE, session_of
from monitor.settings.schema import Dashboard
from tests.harness import wait_for
from tests.wards import minutes
from tests.web import call


def test_another_site_can_neither_read_nor_acknowledge(site):
    def status(path, body=None, **headers):
        answer = call(port, path, body, **headers)
        assert answer.headers["Access-Control-Allow-Origin"] is None
        assert "frame-ancestors 'none'" in answer.headers["Content-Security-Policy"]
        return answer.status

    site.serve()
    _, port = site.listener("dashboard")
    site.feed().stream("A", 1, kind="mean", interval_s=255).send(minutes((1, 40)))
    control = site.control()
    wait_for(lambda: control.health().alarms)
    ack = json.dumps({"id": control.snapshot("A").beds[0].alarms[0].id, "by": "someone"})
    for path, body in (("/api/ward", None), ("/api/history?bed=A", None), ("/api/ack", ack)):
        assert status(path, body, Origin="https://other.example") == 403
        assert status(path, body, Origin=f"http://127.0.0.1:{port + 1}") == 403
        assert status(path, body, Origin="null") == 403
        assert status(path, body, Sec_Fetch_Site="cross-site") == 403
        assert status(path, body, Host=f"other.example:{port}", Origin=f"http://other.example:{port}") == 403
    assert status("/api/ack", ack, Content_Type="text/plain") == 415
    assert (status("/api/ack", "{"), status("/api/ack", "x" * 5000), status("/api/ward?cursor=%ff:x")) == (
        400,
        413,
        200,
    )
    assert control.snapshot("A").beds[0].alarms[0].state == "raised"
    assert status("/api/ack", ack, Origin=f"http://127.0.0.1:{port}") == 200
    assert control.snapshot("A").beds[0].alarms[0].state == "acknowledged"


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"host": "0.0.0.0"}, "beyond loopback"),
        ({"host": "0.0.0.0", "url": "https://ward.example"}, "beyond loopback"),
        ({"host": "0.0.0.0", "url": "https://ward.example", "behind_proxy": True}, "token_file"),
        ({"url": "https://ward.example"}, "token_file"),
        ({"url": "http://ward.example"}, "https://"),
        ({"tls_cert_file": "absent.pem"}, "tls_cert_file"),
        ({"origins": ["*"]}, "https://HOST"),
        ({"user_header": "X-User"}, "trusted_proxies"),
        ({"user_header": "X-User", "trusted_proxies": ["proxy"]}, "trusted_proxies"),
    ],
)
def test_an_exposed_dashboard_needs_a_token_and_tls(settings, cause):
    with pytest.raises(MonitorError, match=cause):
        Gate(Dashboard(**settings))


ACT, READ, SITE = "a" * 20, "r" * 20, "https://intranet.example"


def test_each_token_and_origin_gets_only_what_it_should(site):
    (site.folder / "act").write_text(f"{'x' * 20}\r\n{ACT}\r\n")
    (site.folder / "read").write_text(READ)
    site.configure(f'[dashboard]\ntoken_file = "act"\nread_token_file = "read"\norigins = ["{SITE}"]')
    site.serve()
    site.control().admit("A")
    _, port = site.listener("dashboard")
    paths = call(port, "openapi.json", Authorization=f"Bearer {READ}").json["paths"]
    reading = [path for path in paths if "get" in paths[path]] + ["/api/ward", "/api/window", "/api/history"]
    acting = [path for path in paths if "post" in paths[path]] + ["/api/ack"]

    def rights(**headers):
        """An empty body gets past the gate and no further."""
        answers = (
            [call(port, path, body, **headers) for path in group]
            for group, body in ((reading, None), (acting, "{}"))
        )
        return [{one.status if one.status in (401, 403) else "in" for one in group} for group in answers]

    cookies = {token: f"{COOKIE}={session_of(token)}" for token in (ACT, READ)}
    assert (
        rights()
        == rights(Authorization="Bearer " + "z" * 20)
        == rights(Cookie=f"{COOKIE}=")
        == [{401}, {401}]
    )
    assert rights(Authorization=f"Bearer {READ}") == rights(Cookie=cookies[READ]) == [{"in"}, {403}]
    assert rights(Authorization=f"Bearer {ACT}") == rights(Cookie=cookies[ACT]) == [{"in"}, {"in"}]
    assert rights(Authorization=f"Bearer {ACT}", Origin="https://other.example") == [{403}, {403}]
    del reading[-3:], acting[-1]  # which are for no other site at all
    assert rights(Origin=SITE) == rights(Origin=SITE, Cookie=cookies[ACT]) == [{401}, {401}]
    assert rights(Origin=SITE, Authorization=f"Bearer {READ}") == [{"in"}, {403}]
    assert rights(Origin=SITE, Authorization=f"Bearer {ACT}") == [{"in"}, {"in"}]
    preflights = [
        call(port, "actions/ack", method="OPTIONS", Origin=one) for one in (SITE, f"{SITE}.evil.example")
    ]
    assert [(one.status, one.headers["Access-Control-Allow-Origin"]) for one in preflights] == [
        (204, SITE),
        (403, None),
    ]
    in_address = [f"events?access_token={READ}", f"events?access_token={ACT}", f"beds?access_token={READ}"]
    assert [call(port, path).status for path in in_address] == [200, 401, 401]


def test_with_no_tokens_a_listed_site_may_only_read(site):
    site.configure(f'[dashboard]\norigins = ["{SITE}"]')
    _, port = site.listener("dashboard")
    assert [call(port, *asked, Origin=SITE).status for asked in (["beds"], ["actions/ack", "{}"])] == [
        200,
        403,
    ]


@pytest.mark.parametrize(("proxy", "status"), [("127.0.0.1", 200), ("192.0.2.0/28", 401)])
def test_only_a_trusted_proxy_names_who_acts(site, proxy, status):
    (site.folder / "read").write_text(READ)
    site.configure(
        f'[dashboard]\nread_token_file = "read"\nuser_header = "X-User"\ntrusted_proxies = ["{proxy}"]'
    )
    site.serve()
    _, port = site.listener("dashboard")
    admit = ("actions/admit", {"bed": "A", "by": "someone else"})
    assert call(port, *admit).status == 401
    assert call(port, *admit, X_User="wall", Authorization=f"Bearer {READ}").status == 403
    assert call(port, *admit, X_User="Zoë".encode()).status == status
    assert [event.by for event in site.control().history()] == (["Zoë"] if status == 200 else [])
