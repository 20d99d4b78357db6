"""The Compose stack. No container engine runs in a test, so its parts are run as plain processes."""

import json
import os
import re
import shutil
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import pytest
import yaml

from pumpwatch.servers import LOOPBACK, Child, InfluxDB, Mosquitto, free_port, listens
from tests.support.servers import Subscriber, influx_query, installed, require, wait_for


@pytest.fixture
def services(deploy) -> dict[str, dict]:
    return yaml.safe_load((deploy / "compose.yaml").read_text())["services"]


@pytest.fixture
def copy(deploy, tmp_path) -> Path:
    return shutil.copytree(deploy, tmp_path / "deploy", ignore=shutil.ignore_patterns(".env", "site"))


def passwords_made_in(folder: Path) -> dict[str, str]:
    subprocess.run([folder / "compose/make-env.sh"], check=True, capture_output=True)
    return dict(line.split("=") for line in (folder / ".env").read_text().split())


def test_images_are_pinned_and_every_service_is_checked_and_local(services, deploy):
    built_from = re.findall(r"^FROM (\S+)", (deploy / "Dockerfile").read_text(), re.MULTILINE)
    images = [*built_from, *(service["image"] for service in services.values() if "build" not in service)]
    assert len(images) == 5
    assert all(re.search(r":\d+\.\d+\.\d+", image) for image in images)
    for service in services.values():
        assert service["healthcheck"]["test"]
        assert all(port.startswith("${BIND_ADDRESS:-127.0.0.1}:") for port in service.get("ports", ()))


def test_every_file_that_it_mounts_or_copies_exists(services, deploy):
    mounts = [volume.split(":")[0] for service in services.values() for volume in service["volumes"]]
    copied = " ".join(re.findall(r"^COPY (?!--from)(.*) \S+$", (deploy / "Dockerfile").read_text(), re.MULTILINE))
    paths = [deploy / mount for mount in mounts if mount.startswith("./") and mount != "./site"]
    paths += [deploy.parent / name for name in copied.split()]
    assert [path for path in paths if not path.exists()] == []


def test_grafana_is_given_the_variables_that_its_provisioning_reads(services, deploy):
    sources = (deploy / "grafana/provisioning/datasources").iterdir()
    names = {name for path in sources for name in re.findall(r"\$\{?([A-Z_]+)", path.read_text())}
    assert names
    assert names <= services["grafana"]["environment"].keys()


def test_no_password_has_a_default_and_the_script_makes_each_once(services, copy):
    values = [
        value
        for service in services.values()
        for name, value in service.get("environment", {}).items()
        if "PASSWORD" in name
    ]
    (copy / ".env").write_text("WEB_PASSWORD=chosen")
    made = passwords_made_in(copy)
    assert made.keys() == {re.fullmatch(r"\$\{(\w+):\?.*\}", value)[1] for value in values}
    assert (made["WEB_PASSWORD"], len(set(made.values()))) == ("chosen", len(made))
    assert passwords_made_in(copy) == made


def test_compose_itself_accepts_the_file_but_only_with_passwords(copy):
    require(shutil.which("docker-compose"), "docker-compose")

    def config(*options: str) -> subprocess.CompletedProcess:
        command = ["docker-compose", *options, "config", "--format", "json"]
        return subprocess.run(command, cwd=copy, env={"PATH": os.environ["PATH"]}, capture_output=True, text=True)

    assert "make-env.sh" in config().stderr
    passwords_made_in(copy)
    assert (copy / ".env").stat().st_mode & 0o077 == 0
    usual = json.loads(config().stdout)["services"].keys()
    assert usual == {"agent", "mosquitto", "influxdb", "grafana"}
    assert json.loads(config("--profile", "simulator").stdout)["services"].keys() - usual == {
        "simulator",
        "simulator-agent",
    }


def rewrite(path: Path, changes: dict[str, object]) -> None:
    content = path.read_text()
    for old, new in changes.items():
        assert old in content
        content = content.replace(old, str(new))
    path.write_text(content)


def start_broker(stack: ExitStack, copy: Path) -> int:
    """By the stack's own script and files, moved to a scratch folder and a free loopback port."""
    program = installed(Mosquitto(copy)).executable()
    folder, port = copy / "compose/mosquitto", free_port()
    (copy / "data").mkdir()
    rewrite(folder / "start.sh", {"/mosquitto/config": folder, "/mosquitto/data": copy / "data"})
    listener = f"user root\nlistener {port} {LOOPBACK}"  # as root it would change to a user who cannot read the files
    rewrite(folder / "mosquitto.conf", {"/mosquitto/data": copy / "data", "listener 1883": listener})
    environment = {
        "PATH": f"{Path(program).parent}:{os.environ['PATH']}",
        "AGENT_PASSWORD": "a",
        "READER_PASSWORD": "r",
    }
    stack.enter_context(Child(["/bin/sh", str(folder / "start.sh")], copy / "mosquitto.log", environment))
    wait_for(lambda: listens(port), (copy / "mosquitto.log").read_text)
    return port


def start_database(stack: ExitStack, copy: Path) -> InfluxDB:
    """With the users that the image makes: the agent may only write."""
    server = stack.enter_context(installed(InfluxDB(copy / "influxdb")))
    influx_query(server.url, "CREATE USER admin WITH PASSWORD 'x' WITH ALL PRIVILEGES")
    for statement in ("CREATE DATABASE pumps", "CREATE USER agent WITH PASSWORD 'i'", "GRANT WRITE ON pumps TO agent"):
        influx_query(server.url, statement)
    server.settings["http"] = {"auth-enabled": True}
    return server.restart()


def test_the_simulator_profile_fills_both_servers(services, copy):
    state, web_port = copy / "state", free_port()
    state.mkdir()
    environment = {"PATH": f"{Path(sys.executable).parent}:{os.defpath}"}
    environment |= {"MQTT_PASSWORD": "a", "INFLUXDB_PASSWORD": "i", "WEB_PASSWORD": "w"}
    with ExitStack() as stack:
        broker_port, database = start_broker(stack, copy), start_database(stack, copy)
        anonymous = subprocess.run(
            ["mosquitto_sub", "-h", LOOPBACK, "-p", str(broker_port), "-t", "#", "-E"], capture_output=True
        )
        assert b"not authorised" in anonymous.stderr
        login = lambda client: client.username_pw_set("reader", "r")  # noqa: E731
        reader = stack.enter_context(Subscriber(broker_port, "pumpwatch/#", login))

        places = {"simulator:5020": f"{LOOPBACK}:0", "/var/lib/pumpwatch": str(state)}
        command = ["pumpwatch", *(places.get(word, word) for word in services["simulator"]["command"])]
        stack.enter_context(Child(command, copy / "simulator.log", environment))
        wait_for(lambda: "Serving" in (copy / "simulator.log").read_text(), (copy / "simulator.log").read_text)

        addresses = {"host: mosquitto": f"host: {LOOPBACK}, port: {broker_port}", "http://influxdb:8086": database.url}
        rewrite(copy / "compose/outputs.yaml", addresses | {"0.0.0.0:8420": f"{LOOPBACK}:{web_port}"})
        script = services["simulator-agent"]["entrypoint"][-1].replace("/etc/pumpwatch", str(copy / "compose"))
        stack.enter_context(Child(["/bin/sh", "-c", f"cd {state} && {script}"], copy / "agent.log", environment))

        log = (copy / "agent.log").read_text
        assert wait_for(lambda: reader.payloads("sample"), log)[0]["site"] == "station"
        wait_for(lambda: influx_query(database.url, "SELECT seq FROM pump", u="admin", p="x"), log)
        health_check = services["agent"]["healthcheck"]["test"][-1].replace("8420", str(web_port))
        wait_for(lambda: subprocess.run([sys.executable, "-c", health_check], env={}).returncode == 0, log)
