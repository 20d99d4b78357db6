"""`pumpwatch replay` as a user runs it. The pump does 200 m³/h against 50 m on 40 kW, for 8 quarters of an hour."""

import json
import os
import pty
import random
import subprocess
import sys
from contextlib import ExitStack, suppress
from pathlib import Path

import pytest

from pumpwatch.cli import main
from pumpwatch.servers import LOOPBACK, InfluxDB, Mosquitto
from pumpwatch.store.reader import StoreReader
from tests.support.recordings import HEADER, cells, planted, text
from tests.support.servers import Subscriber, influx_query, installed, wait_for

NAME = "[red]<b>=1"
SITE = f"""
site: {{name: works, timezone: Europe/Helsinki, tariff: {{currency: INR, per_kwh: 8}}}}
buses: {{plant: {{type: tcp, host: 127.0.0.1}}}}
devices:
  plc:
    bus: plant
    unit_id: 1
    points:
      flow: {{table: holding, address: 0, type: float32, unit: m3/h}}
      head: {{table: holding, address: 2, type: float32, unit: m}}
      power: {{table: holding, address: 4, type: float32, unit: kW}}
pumps:
  "{NAME}":
    design: {{flow: 200 m3/h, head: 50 m, pump_efficiency: 0.75, motor_efficiency: 0.93}}
    columns: {{flow: {{name: Flow, unit: m3/h}}, head: {{name: Head, unit: m}}, power: {{name: Power, unit: kW}}}}
    signals: {{flow: plc.flow, head: plc.head, power: plc.power}}
"""
EFFICIENCY = 998.2 * 9.80665 * 200 / 3600 * 50 / 40_000


def write_history(values: list[tuple]) -> None:
    rows = [(moment, row) for (moment, _), row in zip(planted(len(values)), values, strict=True)]
    Path("history.csv").write_text(text([HEADER, *cells(rows)]))


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "120")
    Path("site.yaml").write_text(SITE)
    write_history([(200, 50, 40)] * 8)


@pytest.fixture
def replay(capsys):
    def run(*options: str, status: int = 0):
        assert main(["replay", "history.csv", "-c", "site.yaml", *options]) == status
        return capsys.readouterr()

    return run


def files() -> set[str]:
    return {path.name for path in Path().iterdir()}


def test_json_has_the_totals_and_no_state_is_left(replay):
    result = json.loads(replay("--json").out)
    assert (result["rows"], result["rows_skipped"], result["cells_unreadable"]) == (8, 0, 0)
    expected = {"running_hours": 2, "volume_m3": 400, "energy_kwh": 80, "cost": 640, "specific_energy_kwh_m3": 0.2}
    pump = result["pumps"][NAME]
    assert {key: pump[key] for key in expected} == pytest.approx(expected)
    assert pump["wire_to_water_efficiency"] == pytest.approx(EFFICIENCY)
    assert files() == {"site.yaml", "history.csv"}


def test_with_json_the_notes_go_to_standard_error(replay):
    write_history([*[(200, 50, 40)] * 7, (200, 50, "Bad")])
    out, err = replay("--json")
    assert (json.loads(out)["cells_unreadable"], json.loads(out)["pumps"][NAME]["energy_kwh"]) == (1, pytest.approx(70))
    assert "'Bad' in row 9" in err


def test_the_summary_leads_with_the_finding_and_keeps_names_as_text(replay):
    lines = replay().out.splitlines()
    assert lines[0] == "works: 12 Jan 2024, 22:00 to 13 Jan 2024, 00:00; 8 rows, 15 minutes apart."
    assert "No finding so far" in lines[2]
    assert any(line.split()[:7] == [NAME, "2", "400", "80", "₹640", "68.0%", "0.200"] for line in lines)


def test_every_alert_is_listed_however_many_there_were(replay):
    write_history([*[(200, 50, 40)] * 8, *[(0, 62, 20)] * 4, *[(0, 0, 0)] * 4] * 60 + [(200, 50, 40)] * 8)
    alerts = [one for one in json.loads(replay("--json").out)["pumps"][NAME]["alerts"] if one["kind"] == "no_flow"]
    assert len(alerts) == 60
    assert all(one["raised_at"] < one["cleared_at"] and one["message"] for one in alerts)
    assert f"No flow, since cleared: 60 on {NAME}." in replay().out


def test_samples_are_in_the_published_form(replay):
    replay("--samples", "out.jsonl")
    samples = [json.loads(line) for line in Path("out.jsonl").read_text().splitlines()]
    assert [sample["seq"] for sample in samples] == list(range(1, 9))
    assert len({sample["stream"] for sample in samples}) == 1
    expected = {"time": "2024-01-12T20:00:00Z", "site": "works", "pump": NAME, "state": "running", "flow_m3h": 200.0}
    assert expected.items() <= samples[0].items()
    assert samples[0]["wire_to_water_efficiency"] == pytest.approx(EFFICIENCY)


def test_a_refused_recording_leaves_earlier_samples_alone(replay):
    Path("out.jsonl").write_text("earlier")
    Path("history.csv").write_text("Time,Flow\n")
    out, err = replay("--json", "--samples", "out.jsonl", status=2)
    assert (out, Path("out.jsonl").read_text()) == ("", "earlier")
    assert "no column is named 'Head'" in err
    assert files() == {"site.yaml", "history.csv", "out.jsonl"}


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (("--samples", "history.csv"), "is an input"),
        (("--samples", "nowhere/out.jsonl"), "Cannot write"),
        (("--publish",), "names none"),
        (("--teach",), "both `columns` and `signals`"),
    ],
)
def test_a_request_that_cannot_work_is_refused_first(replay, options, cause):
    Path("site.yaml").write_text(SITE[: SITE.index("    signals")])
    assert cause in replay(*options, status=2).err
    assert files() == {"site.yaml", "history.csv"}


def test_teach_hands_the_history_to_the_store(replay):
    assert "now has these baselines" in replay("--teach").out
    with StoreReader(Path("state")) as store:
        assert [record.fields["energy_kwh"] for record in store.records(["interval"])] == [pytest.approx(10)] * 8


def test_teach_spares_the_live_agent_its_learning(replay):
    noise = random.Random(1).gauss
    write_history([(noise(200, 1), noise(50, 0.2), noise(40, 0.2)) for _ in range(30 * 96)])
    replay("--teach")
    with StoreReader(Path("state")) as store:
        health = store.latest("health")[NAME].fields
    assert (health["state"], health["baseline_since"][:10]) == ("ok", "2024-01-12")


def test_publish_fills_both_outputs_and_no_store(replay, tmp_path):
    with ExitStack() as stack:
        broker = stack.enter_context(installed(Mosquitto(tmp_path / "mosquitto")))
        database = stack.enter_context(installed(InfluxDB(tmp_path / "influxdb")))
        outputs = (
            f'mqtt: {{host: {LOOPBACK}, port: {broker.port}}}\ninfluxdb: {{url: "{database.url}", database: pumps}}\n'
        )
        Path("site.yaml").write_text(SITE + outputs)
        subscriber = stack.enter_context(Subscriber(broker.port))
        replay("--json")
        assert influx_query(database.url, "SELECT * FROM pump") == []

        assert "Published" in replay("--publish", "--json").err
        assert influx_query(database.url, "SELECT sum(energy_kwh) FROM pump_interval")[0]["sum"] == pytest.approx(80)
        wait_for(lambda: len(subscriber.payloads("sample")) == 8, "8 samples")
    assert "state" not in files()


def test_a_terminal_gets_a_progress_bar_beside_clean_json():
    terminal, screen = pty.openpty()
    command = [sys.executable, "-m", "pumpwatch", "replay", "history.csv", "-c", "site.yaml", "--json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=screen, env={"TERM": "xterm"}) as process:
        os.close(screen)
        drawn = b""
        with open(terminal, "rb", buffering=0) as stream, suppress(OSError):  # noqa: PTH123
            while chunk := stream.read(4096):
                drawn += chunk
        assert json.load(process.stdout)["rows"] == 8
    assert b"0%" in drawn
