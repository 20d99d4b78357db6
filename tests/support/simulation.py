"""Simulated meters, and the real commands in processes of their own."""

import sys
from contextlib import ExitStack
from pathlib import Path

from pumpwatch.servers import Child, InfluxDB, Mosquitto
from tests.support.servers import wait_for


def start(stack: ExitStack, log: Path, *words: object) -> Child:
    """`pumpwatch WORDS`, which ends with the stack."""
    return stack.enter_context(Child([sys.executable, "-m", "pumpwatch", *map(str, words)], log))


def simulate(stack: ExitStack, folder: Path, *words: object) -> tuple[Child, Path]:
    """`pumpwatch simulate WORDS` on a free port, once it serves, and the site file that it wrote."""
    site = folder / "simulated" / "site.yaml"
    simulator = start(stack, folder / "simulate.log", "simulate", "--listen", 0, "--out", site.parent, *words)
    wait_for(lambda: site.exists() or not simulator.pid, "the site file")
    assert simulator.pid, simulator.last_words()
    return simulator, site


def outputs(broker: Mosquitto, influxdb: InfluxDB) -> dict[str, dict]:
    return {"mqtt": {"host": broker.host, "port": broker.port}, "influxdb": {"url": influxdb.url, "database": "pumps"}}
