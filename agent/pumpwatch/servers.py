"""Private Mosquitto and InfluxDB 1.x processes on free loopback ports, for the demo and the tests.

Each keeps its files in the directory that it is given, keeps its port across a restart, and dies with this process.
"""

import getpass
import json
import os
import random
import shutil
import signal
import socket
import subprocess
import time
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import ClassVar, Self

from pumpwatch.errors import RunError

LOOPBACK = "127.0.0.1"
START_TIMEOUT_S = 60.0
STOP_TIMEOUT_S = 15.0
# Below the range that kernels give to outgoing connections, so that none takes the port of a stopped server.
_PORTS = range(15000, 32000)
# Its input is a pipe from this process, which closes however this process ends.
_WATCHER = 'read -r _; kill -KILL "$1"'


def free_port() -> int:
    """A loopback port on which nothing listens now."""
    for port in random.SystemRandom().sample(_PORTS, 200):
        with socket.socket() as probe:
            try:
                probe.bind((LOOPBACK, port))
            except OSError:
                continue
            return port
    raise RunError(f"No port is free on {LOOPBACK} between {_PORTS.start} and {_PORTS.stop}.")


def free_ports(count: int) -> list[int]:
    """So many different ones."""
    ports: set[int] = set()
    while len(ports) < count:
        ports.add(free_port())
    return sorted(ports)


def listens(port: int) -> bool:
    """Whether a server accepts connections on this loopback port."""
    with socket.socket() as probe:
        probe.settimeout(1)
        return probe.connect_ex((LOOPBACK, port)) == 0


class Child:
    """A process that writes to a log file, and that is killed if this process ends first."""

    def __init__(self, command: Sequence[str], log_path: Path, env: Mapping[str, str] | None = None) -> None:
        self._log_path = log_path
        # Sessions of their own keep Ctrl-C from them, so that the parent can end its children in order.
        with log_path.open("ab") as log:
            self._process = subprocess.Popen(
                command, stdin=subprocess.DEVNULL, stdout=log, stderr=log, env=env, start_new_session=True
            )
        self._watcher = subprocess.Popen(
            ["/bin/sh", "-c", _WATCHER, "watcher", str(self._process.pid)],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            start_new_session=True,
        )

    @property
    def pid(self) -> int | None:
        """The process id while it runs."""
        if self._process.poll() is None:
            return self._process.pid
        self._dismiss_watcher()
        return None

    def last_words(self) -> str:
        return " ".join(self._log_path.read_text(errors="replace").splitlines()[-3:])

    def send_signal(self, number: int) -> None:
        self._process.send_signal(number)

    def end(self, number: int = signal.SIGTERM) -> int:
        """Send it the signal, kill it if it lingers, and return its exit status."""
        self.send_signal(number)
        self.send_signal(signal.SIGCONT)
        try:
            self._process.wait(STOP_TIMEOUT_S)
        except subprocess.TimeoutExpired:
            self._process.kill()
        self._dismiss_watcher()
        return self._process.wait()

    def _dismiss_watcher(self) -> None:
        """The id that it holds may now go to another process."""
        if self._watcher.returncode is None:
            self._watcher.kill()
            self._watcher.communicate()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.end()


class Server(ABC):
    """One server process. As a context manager it starts, and is killed at the end."""

    program: ClassVar[str]
    host = LOOPBACK

    def __init__(self, directory: Path, port: int | None = None) -> None:
        self.directory = directory.absolute()
        self.port = port or free_port()
        self.log_path = self.directory / f"{self.program}.log"
        self._child: Child | None = None

    @classmethod
    def executable(cls) -> str | None:
        """Where the program is installed, if it is. Debian keeps some outside an ordinary user's PATH."""
        return shutil.which(cls.program) or shutil.which(cls.program, path="/usr/sbin:/usr/local/sbin")

    @property
    def pid(self) -> int | None:
        """The process id while it runs."""
        return self._child.pid if self._child else None

    @abstractmethod
    def _configuration(self) -> str: ...

    @abstractmethod
    def _arguments(self, configuration: Path) -> list[str]: ...

    def start(self) -> Self:
        """Start it unless it runs, and wait until it listens."""
        if self.pid:
            return self
        executable = self.executable()
        if executable is None:
            raise RunError(f"{self.program} is not installed.")
        self.directory.mkdir(parents=True, exist_ok=True)
        configuration = self.directory / f"{self.program}.conf"
        configuration.write_text(self._configuration(), encoding="utf-8")
        # INFLUXDB_* variables would override the configuration.
        self._child = Child([executable, *self._arguments(configuration)], self.log_path, env={"PATH": os.defpath})
        deadline = time.monotonic() + START_TIMEOUT_S
        while not listens(self.port):
            if not self.pid or time.monotonic() > deadline:
                self.kill()
                raise RunError(f"{self.program} did not start: {self._child.last_words()}")
            time.sleep(0.02)
        return self

    def send_signal(self, number: int) -> None:
        """SIGSTOP makes a server that is silent with its sockets open, and SIGCONT brings it back."""
        if self._child:
            self._child.send_signal(number)

    def stop(self) -> None:
        """Let it save its state and exit."""
        if self._child:
            self._child.end()

    def kill(self) -> None:
        """End it as a power cut would."""
        if self._child:
            self._child.end(signal.SIGKILL)

    def restart(self) -> Self:
        self.stop()
        return self.start()

    def __enter__(self) -> Self:
        return self.start()

    def __exit__(self, *_: object) -> None:
        self.kill()


class Mosquitto(Server):
    """`settings` are further lines of mosquitto.conf, such as `certfile ...`, `password_file ...` or `acl_file ...`."""

    program = "mosquitto"

    def __init__(self, directory: Path, settings: Sequence[str] = (), port: int | None = None) -> None:
        super().__init__(directory, port)
        self.settings = list(settings)

    def _configuration(self) -> str:
        defaults = {
            "user": getpass.getuser(),  # as root it would change to a user who cannot read the directory
            "allow_anonymous": "true",
            "set_tcp_nodelay": "true",
            "persistence_location": f"{self.directory}/",
        }
        given = {line.split()[0] for line in self.settings}
        lines = [f"{key} {value}" for key, value in defaults.items() if key not in given]
        return "\n".join([*lines, f"listener {self.port} {self.host}", *self.settings, ""])

    def _arguments(self, configuration: Path) -> list[str]:
        return ["-c", str(configuration)]


class InfluxDB(Server):
    """`settings` are further entries of influxdb.conf by section, such as `{"http": {"auth-enabled": True}}`."""

    program = "influxd"

    def __init__(
        self, directory: Path, settings: Mapping[str, Mapping[str, object]] | None = None, port: int | None = None
    ) -> None:
        super().__init__(directory, port)
        self.settings = {section: dict(entries) for section, entries in (settings or {}).items()}

    @property
    def url(self) -> str:
        scheme = "https" if self.settings.get("http", {}).get("https-enabled") else "http"
        return f"{scheme}://{self.host}:{self.port}"

    def _configuration(self) -> str:
        sections: dict[str, dict[str, object]] = {
            "meta": {"dir": str(self.directory / "meta")},
            "data": {
                "dir": str(self.directory / "data"),
                "wal-dir": str(self.directory / "wal"),
                "query-log-enabled": False,
            },
            "monitor": {"store-enabled": False},
            "http": {"bind-address": f"{self.host}:{self.port}", "log-enabled": False, "pprof-enabled": False},
        }
        for section, entries in self.settings.items():
            sections.setdefault(section, {}).update(entries)
        lines = ["reporting-enabled = false", f'bind-address = "{self.host}:0"']  # the second is its backup service
        for section, entries in sections.items():
            lines.append(f"[{section}]")
            lines += [f"{key} = {json.dumps(value, ensure_ascii=False)}" for key, value in entries.items()]
        return "\n".join([*lines, ""])

    def _arguments(self, configuration: Path) -> list[str]:
        return ["run", "-config", str(configuration)]
