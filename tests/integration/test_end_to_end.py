"""Meters on Modbus, through `pumpwatch run`, into a real Mosquitto and a real InfluxDB."""

import json
import re
import shutil
import subprocess
from datetime import datetime

import pytest
import yaml

from pumpwatch.cli import main
from pumpwatch.simulator.catalogue import build
from pumpwatch.simulator.gateway import Gateway
from pumpwatch.simulator.meters import wire
from pumpwatch.simulator.scenario import Options
from pumpwatch.simulator.site_file import write_site
from tests.support.servers import Subscriber, influx_query, require, wait_for
from tests.support.simulation import outputs, simulate, start

PUMP = {
    "design": {"flow": "200 m3/h", "head": "50 m", "pump_efficiency": 0.75, "motor_efficiency": 0.93},
    "geometry": {"discharge_elevation": "0.4 m", "suction_diameter": "200 mm", "discharge_diameter": "150 mm"},
}
READINGS = {"flow": 180.0, "suction_pressure": -0.2, "discharge_pressure": 4.7, "power": 38.0}  # m³/h, bar, kW
# With ρg = 9788.998 N/m³, the head is 490 kPa / ρg = 50.05619 m, plus 0.4 m between the gauges, plus
# (2.829421² - 1.591549²) / 2g = 0.279025 m of velocity head. The design point draws 27.19166 / 0.6975 = 38.98446 kW.
BY_HAND = {
    "flow_m3h": 180.0,
    "power_kw": 38.0,
    "head_m": 50.73522,
    "hydraulic_power_kw": 24.83235,
    "wire_to_water_efficiency": 0.653483,
    "specific_energy_kwh_m3": 0.211111,
    "standardised_energy_kwh_m3_100m": 0.416104,
    "flow_deviation_pct": -10.0,
    "head_deviation_pct": 1.47044,
    "power_deviation_pct": -2.52527,
    "efficiency_deviation_pct": -6.31070,
    "specific_energy_deviation_pct": 8.30526,
}


def worked(sample: dict) -> dict:
    return {name: sample.get(name) for name in BY_HAND}


def whole(samples: list[dict]) -> list[dict]:
    """On a busy machine a poll may be late, and its sample then rightly lacks results."""
    return [sample for sample in samples if "wire_to_water_efficiency" in sample]


@pytest.fixture
def site(stack) -> dict:
    """One pump, whose meters hold READINGS."""
    instruments = [one for one in build("station", Options(days=1)).instruments if one.asset == "P2"][:4]
    devices, sources = wire(instruments)
    values = [READINGS[instrument.signal] for instrument in instruments]
    gateway = stack.enter_context(Gateway(devices, lambda _: values, interval_s=0.5))
    signals = dict(zip(READINGS, sources, strict=True))
    return gateway.site({"site": {"name": "ward-12"}, "pumps": {"P2": PUMP | {"signals": signals}}})


def test_both_servers_get_the_values_worked_out_by_hand(site, stack, broker, influxdb, tmp_path):
    subscriber = stack.enter_context(Subscriber(broker.port))
    agent = start(stack, tmp_path / "agent.log", "run", "-c", write_site(tmp_path, site | outputs(broker, influxdb)))
    wait_for(lambda: len(whole(subscriber.payloads("sample"))) >= 3, agent.last_words)
    assert agent.end() == 0
    wait_for(lambda: subscriber.payloads("status")[-1]["online"] is False, "the last status")

    samples, points = subscriber.payloads("sample"), influx_query(influxdb.url, "SELECT * FROM pump")
    assert len(whole(points)) == len(whole(samples))
    for sample in whole(samples) + whole(points):
        assert worked(sample) == pytest.approx(BY_HAND, rel=2e-5)
        assert (sample["site"], sample["pump"], sample["state"]) == ("ward-12", "P2", "running")
    assert [sample["seq"] - samples[0]["seq"] for sample in samples] == list(range(len(samples)))
    times_ms = [round(1000 * datetime.fromisoformat(sample["time"]).timestamp()) for sample in samples]
    assert times_ms == [point["time"] // 10**6 for point in points]
    assert {time_ms % 500 for time_ms in times_ms} == {0}
    assert {(one.topic, one.qos) for one in subscriber.messages} >= {("pumpwatch/ward-12/P2/sample", 1)}


@pytest.mark.parametrize(
    ("device", "point", "table", "address", "words"),
    [
        ("P2_flow", "flow", "4", 0, [0x0000, 0x4334]),  # 180.0, low word first
        ("P2_analogue", "suction", "3", 0, [0xFF38]),  # -200 mbar
        ("P2_power", "active_power", "3", 52, [0x4714, 0x7000]),  # 38,000.0 W
    ],
)
def test_mbpoll_reads_the_same_words_as_the_agent(site, device, point, table, address, words, tmp_path, capsys):
    require(shutil.which("mbpoll"), "mbpoll")
    port, unit_id = site["buses"]["simulator"]["port"], site["devices"][device]["unit_id"]
    command = f"mbpoll -1 -0 -o 10 -p {port} -a {unit_id} -t {table}:hex -r {address} -c {len(words)} 127.0.0.1"
    printed = subprocess.run(command.split(), capture_output=True, text=True, check=True).stdout
    assert [int(word, 16) for word in re.findall(r"^\[\d+\]:\s+(0x\w+)", printed, re.MULTILINE)] == words

    site["buses"]["simulator"]["timeout"] = site["poll_interval"] = "10s"
    assert main(["read", "-c", str(write_site(tmp_path, site)), "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["devices"][device]["points"][point]["raw"] == words


def test_a_recording_served_as_meters_arrives_row_by_row(stack, broker, influxdb, tmp_path):
    flows_l_s = [50.0 + number for number in range(8)]
    rows = [f"2025-03-01 10:{number:02},{flow},{4 + flow / 100},38000" for number, flow in enumerate(flows_l_s)]
    (tmp_path / "log.csv").write_text("\n".join(["time,Q,H,P", *rows, ""]))
    columns = {
        "flow": {"name": "Q", "unit": "l/s"},
        "head": {"name": "H", "unit": "m", "scale": 10, "offset": 1},
        "power": {"name": "P", "unit": "W"},
    }
    recorded = {"site": {"name": "old"}, "pumps": {"1.1": {"columns": columns}}} | outputs(broker, influxdb)
    (tmp_path / "site.yaml").write_text(yaml.safe_dump(recorded))
    simulator, live = simulate(
        stack, tmp_path, "--from", tmp_path / "log.csv", "-c", tmp_path / "site.yaml", "--spacing", 0.5
    )
    subscriber = stack.enter_context(Subscriber(broker.port))
    agent = start(stack, tmp_path / "agent.log", "run", "-c", live)
    wait_for(lambda: not simulator.pid, simulator.last_words)
    assert (simulator.end(), agent.end()) == (0, 0)
    assert "Served 8 of 8 rows" in simulator.last_words()
    wait_for(lambda: subscriber.payloads("status")[-1]["online"] is False, "the last status")

    for samples in (whole(subscriber.payloads("sample")), whole(influx_query(influxdb.url, "SELECT * FROM pump"))):
        served = [round(sample["flow_m3h"] / 3.6, 3) for sample in samples]
        assert served == sorted(served)
        assert len(set(served) & set(flows_l_s)) >= 5  # a busy machine may be late for a few
        for flow, sample in zip(served, samples, strict=True):
            efficiency = 9.788998 * flow * (41 + flow / 10) / 38000
            assert sample["wire_to_water_efficiency"] == pytest.approx(efficiency, rel=1e-5)
