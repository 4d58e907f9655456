import http.client
import json

import pytest

from monitor import MonitorError
from monitor.dashboard.access import Gate
from monitor.settings.schema import Dashboard
from tests.harness import wait_for
from tests.wards import minutes


def test_another_site_can_neither_read_nor_acknowledge(site):
    def status(path, body=None, **headers):
        connection = http.client.HTTPConnection("127.0.0.1", port)
        headers = {"Content-Type": "application/json"} | {k.replace("_", "-"): v for k, v in headers.items()}
        connection.request("POST" if body else "GET", path, body, headers)
        with connection.getresponse() as response:
            assert response.getheader("Access-Control-Allow-Origin") is None
            assert "frame-ancestors 'none'" in response.getheader("Content-Security-Policy")
            connection.close()
            return response.status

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
    ],
)
def test_an_exposed_dashboard_needs_a_token_and_tls(settings, cause):
    with pytest.raises(MonitorError, match=cause):
        Gate(Dashboard(**settings))
