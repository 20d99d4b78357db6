"""collectd's configuration for the workload: every raw value, each second, to MQTT at QoS 1."""

import shutil
from pathlib import Path

from pumpwatch.servers import LOOPBACK
from tests.benchmarks.workload import PUMPS_PER_PORT, UNITS, unit_id

EXECUTABLE = shutil.which("collectd") or shutil.which("collectd", path="/usr/sbin")


def command(directory: Path, ports: list[int], broker_port: int) -> list[str]:
    (directory / "types.db").write_text("gauge value:GAUGE:U:U\n")
    lines = [
        f'Hostname "bench"\nFQDNLookup false\nInterval 1\nBaseDir "{directory}"\nTypesDB "{directory}/types.db"',
        "LoadPlugin modbus\nLoadPlugin mqtt\n<Plugin modbus>",
        *_data(),
        *(line for port in ports for line in _host(port)),
        '</Plugin>\n<Plugin mqtt>\n<Publish "broker">',
        f'Host "{LOOPBACK}"\nPort "{broker_port}"\nQoS 1\nPrefix "collectd"',
        "</Publish>\n</Plugin>\n",
    ]
    (directory / "collectd.conf").write_text("\n".join(lines))
    return [EXECUTABLE, "-f", "-C", str(directory / "collectd.conf")]


def _data() -> list[str]:
    return [
        f'<Data "{point.name}">\nRegisterBase {point.address}\nRegisterCmd ReadHolding\n'
        f"RegisterType {'Float' if point.type == 'float32' else 'Int16'}\n"
        f'Type gauge\nInstance "{point.name}"\nScale {point.scale}\n</Data>'
        for device in UNITS
        for point in device.points
    ]


def _host(port: int) -> list[str]:
    lines = [f'<Host "port{port}">\nAddress "{LOOPBACK}"\nPort "{port}"\nInterval 1']
    for place in range(PUMPS_PER_PORT):
        for unit, device in enumerate(UNITS):
            collect = "\n".join(f'Collect "{point.name}"' for point in device.points)
            lines.append(f'<Slave {unit_id(place, unit)}>\nInstance "{device.name}{place}"\n{collect}\n</Slave>')
    return [*lines, "</Host>"]
