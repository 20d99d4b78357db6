"""What every benchmark has to hand: a directory, the meters, the servers, and processes that end with it."""

import sys
from contextlib import ExitStack
from pathlib import Path
from typing import NamedTuple

from pumpwatch.servers import LOOPBACK, Child, InfluxDB, Mosquitto, free_ports, listens
from pumpwatch.simulator.site_file import write_site
from tests.benchmarks import workload
from tests.support.servers import wait_for

PUMPWATCH = [sys.executable, "-m", "pumpwatch"]


class Row(NamedTuple):
    """`met` is None where there is no target."""

    measure: str
    result: str
    target: str = ""
    met: bool | None = None


class Bench(ExitStack):
    def __init__(self, directory: Path) -> None:
        super().__init__()
        self.directory = directory
        directory.mkdir(parents=True)

    def start(self, name: str, command: list[str]) -> Child:
        return self.enter_context(Child(command, self.log(name)))

    def log(self, name: str) -> Path:
        return self.directory / f"{name}.log"

    def meters(self, pumps: int) -> list[int]:
        """Serve the workload from another process, and give its ports."""
        ports = free_ports(pumps // workload.PUMPS_PER_PORT)
        self.start("meters", [sys.executable, "-m", workload.__name__, *map(str, ports)])
        wait_for(lambda: listens(ports[-1]), "the meters")
        return ports

    def broker(self) -> Mosquitto:
        # With no limit to its queues, a message that the subscriber lacks is one that was never published.
        return self.enter_context(Mosquitto(self.directory / "mosquitto", ["max_queued_messages 0"]))

    def influxdb(self) -> InfluxDB:
        return self.enter_context(InfluxDB(self.directory / "influxdb"))

    def subscribe(self, broker: Mosquitto, topic: str, form: str) -> Path:
        """A file that gets a line for each message."""
        address = ["-h", broker.host, "-p", str(broker.port)]
        self.start("messages", ["mosquitto_sub", *address, "-q", "1", "-t", topic, "-F", form])
        return self.log("messages")

    def site(self, name: str, entry: dict, mqtt_port: int | None, influxdb_port: int, publish: str = "samples") -> Path:
        outputs = {"influxdb": {"url": f"http://{LOOPBACK}:{influxdb_port}", "database": "pumps", "publish": publish}}
        if mqtt_port:
            outputs["mqtt"] = {"host": LOOPBACK, "port": mqtt_port, "publish": publish}
        return write_site(self.directory / name, entry | outputs)

    def agent(self, site: Path) -> Child:
        """Start the agent, and wait until it runs."""
        name = site.parent.name
        agent = self.start(name, [*PUMPWATCH, "run", "-c", str(site)])
        wait_for(lambda: "is running" in self.log(name).read_text() or not agent.pid, "the agent")
        if not agent.pid:
            raise RuntimeError(f"the agent stopped: {agent.last_words()}")
        return agent
