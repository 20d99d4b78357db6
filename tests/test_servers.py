"""The private servers: on loopback only, restartable, and gone with their parent."""

import subprocess
import sys
import urllib.error
from pathlib import Path

import pytest

from pumpwatch.errors import RunError
from pumpwatch.servers import InfluxDB, Mosquitto, Server, listens
from tests.support.servers import influx_query, require, wait_for


@pytest.fixture(params=[Mosquitto, InfluxDB])
def kind(request) -> type[Server]:
    require(request.param.executable(), request.param.program)
    return request.param


def listening_addresses(pid: int) -> set[str]:
    sockets = {str(link.readlink()) for link in Path(f"/proc/{pid}/fd").iterdir() if link.exists()}
    tables = [table for name in ("tcp", "tcp6") if (table := Path(f"/proc/{pid}/net/{name}")).exists()]
    rows = [line.split() for table in tables for line in table.read_text().splitlines()[1:]]
    return {row[1].split(":")[0] for row in rows if row[3] == "0A" and f"socket:[{row[9]}]" in sockets}


def test_it_listens_on_loopback_only_and_comes_back_on_its_port(kind, tmp_path):
    with kind(tmp_path) as server:
        assert listening_addresses(server.pid) == {"0100007F"}
        server.kill()
        assert server.pid is None
        assert not listens(server.port)
        first_pid = server.start().pid
        assert server.restart().pid != first_pid
        assert listens(server.port)
    assert not listens(server.port)


def test_it_dies_with_a_parent_that_is_killed(kind, tmp_path):
    script = (
        f"import pathlib, sys; from pumpwatch.servers import {kind.__name__} as S;"
        "s = S(pathlib.Path(sys.argv[1])).start(); print(s.port, flush=True); input()"
    )
    with subprocess.Popen([sys.executable, "-c", script, tmp_path], stdin=subprocess.PIPE, stdout=subprocess.PIPE) as p:
        port = int(p.stdout.readline())
        assert listens(port)
        p.kill()
    wait_for(lambda: not listens(port), "the server to die")


@pytest.mark.parametrize("kind", [InfluxDB], indirect=True)
def test_settings_reach_influxdb(kind, tmp_path):
    with kind(tmp_path, {"http": {"auth-enabled": True}}) as server, pytest.raises(urllib.error.HTTPError, match="403"):
        influx_query(server.url, "SHOW DATABASES")


@pytest.mark.parametrize("kind", [Mosquitto], indirect=True)
def test_a_failed_start_quotes_the_log(kind, tmp_path):
    with pytest.raises(RunError, match="no_such_setting"):
        kind(tmp_path, ["no_such_setting 1"]).start()
