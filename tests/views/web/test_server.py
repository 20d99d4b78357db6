import base64
import http.client
import json
import socket
import subprocess
import sys
from contextlib import ExitStack, closing, contextmanager
from urllib.parse import quote

import pytest

from pumpwatch.config.site import load_site
from pumpwatch.views.web import server
from tests.support.stored_site import NASTY, fill_store, running_agent, tick, write_site


@contextmanager
def serving(folder, **web):
    site = load_site(write_site(folder, web={"listen": "127.0.0.1:0", **web}))
    with closing(server.start(site)) as page:
        yield site, page


@pytest.fixture(scope="module")
def page(tmp_path_factory):
    with serving(tmp_path_factory.mktemp("site")) as (site, page), running_agent(site) as store:
        tick(store, 187.0)
        yield page


def ask(page, target, method="GET", **headers):
    with closing(http.client.HTTPConnection(*page.server_address, timeout=30)) as connection:
        connection.request(method, target, headers=headers)
        reply = connection.getresponse()
        return reply.status, reply.read().decode(), reply.headers


def test_the_api_has_live_values_findings_and_devices(page):
    document = json.loads(ask(page, "/api/status")[1])
    assert next(iter(document["pumps"])) == NASTY
    assert document["pumps"]["P1"]["sample"]["flow_m3h"] == 187
    assert document["agent"]["devices"][NASTY]["state"] == "silent"
    assert ask(page, "/healthz")[:2] == (200, '{"ok": true}')


def test_the_api_has_a_pumps_history_and_money(page):
    document = json.loads(ask(page, f"/api/pump?name={quote(NASTY)}&days=30")[1])
    assert document["totals"]["energy_kwh"] == pytest.approx(42.8 * 24 * 8)
    assert [row["power_kw"] for row in document["trend"]] == pytest.approx([42.8] * len(document["trend"]))
    assert {case["topic"]: case.get("value") for case in document["money"]}["payback"] == 1.5


@pytest.mark.parametrize(
    ("method", "target", "status"),
    [
        ("GET", "/../site.yaml", 404),
        ("GET", "/pump?name=nobody", 404),
        ("GET", "/api/pump", 404),
        ("GET", "/api/pump?name=P1&days=1e9", 400),
        ("POST", "/", 405),
        ("DELETE", "/api/status", 405),
        ("HEAD", "/", 200),
    ],
)
def test_it_serves_its_own_pages_and_changes_nothing(page, method, target, status):
    assert ask(page, target, method)[0] == status


def test_a_loopback_page_is_not_served_under_a_foreign_name(page):
    assert ask(page, "/api/status", Host="plant.example")[0] == 403
    assert ask(page, "/api/status", Host="localhost:8420")[0] == 200


def test_the_password_guards_all_but_healthz(tmp_path):
    def basic(text):
        return "Basic " + base64.b64encode(text.encode()).decode()

    with serving(tmp_path, password="पानी:1") as (site, page):
        fill_store(site.path)
        for target in ("/", "/api/status", "/pump?name=P1", "/healthz/../api/status"):
            status, body, headers = ask(page, target)
            assert (status, headers["WWW-Authenticate"].split()[0], "P1" in body) == (401, "Basic", False)
        for wrong in (basic("x:पानी"), basic("पानी:1"), "Basic é!", "Bearer 1"):
            assert ask(page, "/", Authorization=wrong)[0] == 401
        status, body, _ = ask(page, "/api/status", Authorization=basic("anyone:पानी:1"))
        assert (status, "\\u092a" in body) == (200, False)
        assert ask(page, "/healthz")[:2] == (503, '{"ok": false}')


def test_before_there_is_a_store_it_says_so(tmp_path):
    with serving(tmp_path) as (_, page):
        assert [ask(page, target)[0] for target in ("/", "/api/status", "/healthz")] == [503] * 3
        assert "no store" in ask(page, "/")[1]


def test_a_stopped_agents_last_values_are_not_shown_as_live(tmp_path):
    with serving(tmp_path) as (site, page):
        fill_store(site.path)
        body = ask(page, "/")[1]
    assert "The agent is not running." in body
    assert "68.1" not in body
    assert "Answering" not in body


def test_clients_that_never_finish_asking_lock_nobody_out(page):
    with ExitStack() as stack:
        slow = [stack.enter_context(socket.create_connection(page.server_address, 30)) for _ in range(40)]
        slow[-1].sendall(b"GET / HTTP/1.1\r\nHost: loc")
        assert ask(page, "/healthz")[0] == 200
        assert [client.recv(1) for client in slow[: -server.MOST_CONNECTIONS]] == [b""] * 24


def test_a_client_that_dawdles_is_cut_off(page, monkeypatch):
    monkeypatch.setattr(server, "REQUEST_DEADLINE_S", 0.1)
    with socket.create_connection(page.server_address, 30) as client:
        assert client.recv(1) == b""


def test_closing_frees_the_port_whoever_is_connected(tmp_path):
    with serving(tmp_path) as (_, page):
        client = socket.create_connection(page.server_address, 30)
    with client, serving(tmp_path, listen=f"127.0.0.1:{page.server_address[1]}") as (_, again):
        assert again.url == page.url


def test_the_page_costs_no_heavy_import_until_it_is_opened():
    script = "import sys, pumpwatch.views.web.server; print({'jinja2', 'babel', 'openpyxl', 'rich'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout == "set()\n"
