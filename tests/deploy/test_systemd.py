"""The unit and its install script. systemd cannot run in a test, so `systemctl` is a fake that takes notes."""

import os
import shutil
import subprocess
from pathlib import Path

import pytest

from pumpwatch.config import load_site
from pumpwatch.store.writer import Store
from tests.support.servers import require

SITE = """
site: {name: works}
buses: {plant: {type: tcp, host: 127.0.0.1}}
devices: {em1: {bus: plant, unit_id: 1, profile: eastron-sdm630}}
pumps: {P1: {signals: {power: em1.active_power}}}
mqtt: {host: 127.0.0.1, username: agent, password: "${MQTT_PASSWORD}"}
"""
SYSTEMCTL = '#!/bin/sh\necho "$*" >> "$0.log"\n[ "$1" != try-restart ] || [ ! -e "$0.fails" ]\n'


def analyze(*words: object) -> subprocess.CompletedProcess:
    require(shutil.which("systemd-analyze"), "systemd")
    return subprocess.run(["systemd-analyze", *map(str, words)], capture_output=True, text=True)


def test_the_unit_passes_systemds_own_checks(deploy):
    unit = deploy / "systemd/pumpwatch.service"
    verdict = analyze("verify", unit)
    assert verdict.returncode == 0
    assert "pumpwatch" not in verdict.stderr  # it only warns of a misspelt key
    assert analyze("security", "--offline=true", "--threshold=25", unit).returncode == 0


class Gateway:
    """A scratch root."""

    def __init__(self, folder: Path, script: Path, python: Path) -> None:
        self.root, self.systemctl, self._script = folder / "root", folder / "systemctl", script
        (self.root / "run/systemd/system").mkdir(parents=True)
        self.systemctl.write_text(SYSTEMCTL)
        self.systemctl.chmod(0o755)
        self._environment = {"PATH": f"{folder}:{os.environ['PATH']}", "PYTHON": str(python)}

    def install(self, wheels: Path) -> subprocess.CompletedProcess:
        self.systemctl.with_suffix(".log").write_text("")
        command = [self._script, "--root", self.root, "--wheels", wheels]
        return subprocess.run(command, env=self._environment, capture_output=True, text=True)

    @property
    def commands(self) -> list[str]:
        return self.systemctl.with_suffix(".log").read_text().splitlines()

    @property
    def current(self) -> Path:
        return (self.root / "opt/pumpwatch/current").resolve()

    @property
    def releases(self) -> set[Path]:
        return set((self.root / "opt/pumpwatch/releases").iterdir())


@pytest.fixture
def gateway(tmp_path, deploy, python) -> Gateway:
    require(shutil.which("systemd-sysusers"), "systemd")
    return Gateway(tmp_path, deploy / "install.sh", python)


def test_install_then_upgrades_that_fail_and_one_that_works(gateway, wheel):
    config = gateway.root / "etc/pumpwatch"
    installed = gateway.install(wheel.parent)
    assert installed.returncode == 0, installed.stderr
    assert subprocess.check_output([gateway.root / "usr/local/bin/pumpwatch", "--version"]).startswith(b"pumpwatch ")
    assert (gateway.root / "etc/systemd/system/pumpwatch.service").is_file()
    assert (config / "secrets.env").stat().st_mode & 0o777 == 0o640
    assert gateway.commands == ["daemon-reload"]  # there is no site file yet
    first = gateway.current

    (config / "site.yaml").write_text(SITE)
    refused = gateway.install(wheel.parent)
    assert (refused.returncode, gateway.commands, gateway.releases) == (2, [], {first})
    assert "MQTT_PASSWORD" in refused.stderr

    (config / "secrets.env").write_text("# a comment\nMQTT_PASSWORD='a b $(exit 1)='")
    site = load_site(config / "site.yaml", offline=True)
    Store(site.state_dir, site.store).close()
    gateway.systemctl.with_suffix(".fails").touch()
    assert "the old one runs again" in gateway.install(wheel.parent).stderr
    assert (gateway.current, gateway.releases, gateway.commands[-1]) == (first, {first}, "restart pumpwatch")

    gateway.systemctl.with_suffix(".fails").unlink()
    (gateway.root / "opt/pumpwatch/releases/ancient").mkdir()
    assert gateway.install(wheel.parent).returncode == 0
    assert gateway.commands == ["daemon-reload", "try-restart pumpwatch"]
    assert gateway.current != first == (gateway.root / "opt/pumpwatch/previous").resolve()
    assert gateway.releases == {first, gateway.current}
    assert (gateway.root / "var/lib/pumpwatch/before-upgrade.backup").read_bytes().startswith(b"SQLite")
    assert (config / "site.yaml").read_text() == SITE


def test_a_folder_with_no_wheel_changes_nothing(gateway, tmp_path):
    refused = gateway.install(tmp_path)
    assert refused.returncode == 2
    assert "exactly one pumpwatch wheel" in refused.stderr
    assert not (gateway.root / "opt").exists()
