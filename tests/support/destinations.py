"""The two real servers behind one face, each at the far end of a link that can break."""

from contextlib import ExitStack
from datetime import datetime
from pathlib import Path
from typing import Any

from pumpwatch.servers import LOOPBACK, InfluxDB, Mosquitto
from tests.support.links import Link
from tests.support.servers import Subscriber, influx_rows, installed

KEEP_EVERYTHING = ("persistence true", "max_queued_messages 10000000")


class Broker:
    name = "mqtt"

    def __init__(self, stack: ExitStack, folder: Path, settings: tuple[str, ...] = ()) -> None:
        self.server = stack.enter_context(installed(Mosquitto(folder / "mosquitto", (*KEEP_EVERYTHING, *settings))))
        self.link = stack.enter_context(Link(self.server.port))
        self.subscriber = stack.enter_context(Subscriber(self.server.port))

    def section(self, **settings: Any) -> dict[str, Any]:
        return {"host": LOOPBACK, "port": self.link.port, **settings}

    def received(self, kind: str, asset_kind: str = "pump") -> list[dict[str, Any]]:
        """With `time_s` added."""
        payloads = [payload for payload in self.subscriber.payloads(kind) if asset_kind in payload]
        return [{**payload, "time_s": datetime.fromisoformat(payload["time"]).timestamp()} for payload in payloads]

    def statuses(self) -> list[dict[str, Any]]:
        return self.subscriber.payloads("status")

    def restart(self) -> None:
        """Not by a kill: Mosquitto would forget what it had accepted for our subscriber."""
        self.server.restart()


class Database:
    name = "influxdb"

    def __init__(self, stack: ExitStack, folder: Path, settings: dict | None = None) -> None:
        self.server = stack.enter_context(installed(InfluxDB(folder / "influxdb", settings)))
        self.link = stack.enter_context(Link(self.server.port))

    def section(self, **settings: Any) -> dict[str, Any]:
        return {"url": f"http://{LOOPBACK}:{self.link.port}", "database": "pumps", **settings}

    def received(self, kind: str, asset_kind: str = "pump") -> list[dict[str, Any]]:
        measurement = asset_kind if kind == "sample" else f"{asset_kind}_{kind}"
        rows = influx_rows(self.server.url, measurement)
        return [{**row, "time_s": row["time"] // 1_000_000 / 1000} for row in rows]

    def statuses(self) -> list[dict[str, Any]]:
        return influx_rows(self.server.url, "agent")

    def restart(self) -> None:
        self.server.kill()
        self.server.start()


Destination = Broker | Database


def seqs(destination: Destination, pump: str = "P1") -> set[int]:
    return {sample["seq"] for sample in destination.received("sample") if sample["pump"] == pump}
