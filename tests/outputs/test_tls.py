"""TLS on the real servers. InfluxDB 1.6 cannot ask for a client's certificate, so socat does that in front of it."""

import shutil
import ssl
import subprocess

import pytest

from pumpwatch.servers import LOOPBACK, InfluxDB, Mosquitto, free_port, listens
from tests.support.certificates import Authority
from tests.support.servers import Subscriber, influx_query, installed, require, wait_for
from tests.support.stores import Bench


@pytest.fixture(scope="module")
def authority(tmp_path_factory):
    return Authority(tmp_path_factory.mktemp("ours"))


@pytest.fixture(scope="module")
def stranger(tmp_path_factory):
    return Authority(tmp_path_factory.mktemp("theirs"))


@pytest.fixture
def bench(stack, tmp_path):
    bench = stack.enter_context(Bench(tmp_path))
    bench.tick(count=300)
    return bench


def refused(bench, output: str, section: dict) -> str:
    bench.deliver()
    wait_for(lambda: not any(each.last_error for each in bench.board.forwarders.values()))
    bench.deliver(**{output: section})
    error = wait_for(lambda: bench.status(output).get("last_error"))
    assert bench.status(output)["backlog"] == 300
    return error


def test_mqtt_verifies_the_broker_and_shows_its_own_certificate(bench, authority, stranger, stack, tmp_path):
    port = free_port()
    files = {"cafile": authority.ca, "certfile": authority.server_cert, "keyfile": authority.server_key}
    settings = [f"listener {port} {LOOPBACK}", "require_certificate true", *map(" ".join, files.items())]
    broker = stack.enter_context(installed(Mosquitto(tmp_path / "mosquitto", settings)))
    subscriber = stack.enter_context(Subscriber(broker.port))
    address, tls = {"host": LOOPBACK, "port": port}, authority.client_tls

    assert "TLS failed" in refused(bench, "mqtt", {**address, "tls": True})
    assert "TLS failed" in refused(bench, "mqtt", {**address, "tls": {**tls, "ca": stranger.ca}})
    assert "mismatch" in refused(bench, "mqtt", {**address, "host": "localhost", "tls": tls})
    assert "certificate" in refused(bench, "mqtt", {**address, "tls": {"ca": authority.ca}})
    assert not subscriber.messages

    bench.deliver(mqtt={**address, "tls": tls})
    wait_for(lambda: len(subscriber.payloads("sample")) == 300)


def test_influxdb_verifies_the_server(bench, authority, stranger, stack, tmp_path):
    https = {"https-enabled": True, "https-certificate": authority.server_cert}
    settings = {"http": {**https, "https-private-key": authority.server_key}}
    server = stack.enter_context(installed(InfluxDB(tmp_path / "influxdb", settings)))
    section, tls = {"url": server.url, "database": "pumps"}, {"ca": authority.ca}

    assert "certificate verify failed" in refused(bench, "influxdb", section)
    assert "certificate verify failed" in refused(bench, "influxdb", {**section, "tls": {"ca": stranger.ca}})
    by_another_name = {**section, "url": f"https://localhost:{server.port}", "tls": tls}
    assert "mismatch" in refused(bench, "influxdb", by_another_name)

    bench.deliver(influxdb={**section, "tls": tls})
    context = ssl.create_default_context(cafile=authority.ca)
    wait_for(lambda: len(influx_query(server.url, "SELECT seq FROM pump", context=context)) == 300)


def test_influxdb_shows_its_own_certificate(bench, authority, influxdb, stack):
    require(shutil.which("socat"), "socat")
    port = free_port()
    files = f"cert={authority.server_cert},key={authority.server_key},cafile={authority.ca}"
    ends = [f"OPENSSL-LISTEN:{port},bind={LOOPBACK},fork,verify=1,{files}", f"TCP:{LOOPBACK}:{influxdb.port}"]
    front = stack.enter_context(subprocess.Popen(["socat", *ends], stderr=subprocess.DEVNULL))
    stack.callback(front.kill)
    wait_for(lambda: listens(port))
    section = {"url": f"https://{LOOPBACK}:{port}", "database": "pumps"}

    refused(bench, "influxdb", {**section, "tls": {"ca": authority.ca}})
    bench.deliver(influxdb={**section, "tls": authority.client_tls})
    wait_for(lambda: len(influx_query(influxdb.url, "SELECT seq FROM pump")) == 300)
