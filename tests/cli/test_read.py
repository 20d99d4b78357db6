"""`pumpwatch read` against meters on a socket."""

import json
import math
from pathlib import Path
from typing import Any

import pytest

from pumpwatch.cli import main
from tests.support.fake_bus import FakeBus, floats, units
from tests.support.polling import write_site

UNITS = {"flow": "m3/h", "suction_pressure": "bar", "discharge_pressure": "bar", "power": "kW"}
UNITS |= {"voltage_l1": "V", "current_l1": "A", "current_l2": "A", "power_factor": ""}
# 200 m³/h through 4.9 bar is 27.222 kW. Three phases of 240 V and 64 A at 0.85 are 39.17 kW.
SOUND = dict(zip(UNITS, (200, 0.25, 5.15, 39.1, 240, 64, 64, 0.85), strict=True))
DESIGN = {"flow": "200 m3/h", "head": "50 m", "pump_efficiency": 0.75, "motor_efficiency": 0.93}
NAME = "[b]<b>=1+1"


def read(folder: Path, *flags: str, changes: dict[str, float | None] | None = None, **device: Any) -> int:
    """A signal changed to None has no instrument."""
    values = {signal: value for signal, value in (SOUND | (changes or {})).items() if value is not None}
    points = {signal: {"address": 2 * n, "type": "float32", "unit": UNITS[signal]} for n, signal in enumerate(values)}
    pumps = {NAME: {"design": DESIGN, "signals": {signal: f"d.{signal}" for signal in values}}}
    with FakeBus("tcp", units({1: floats(0, *values.values())})) as bus:
        path = write_site(folder, bus.settings | {"timeout": 1}, {"d": {"points": points, **device}}, pumps=pumps)
        return main(["read", "-c", str(path), *flags])


def test_json_has_words_values_and_results(tmp_path: Path, capsys: pytest.CaptureFixture[str]) -> None:
    assert read(tmp_path, "--json") == 0
    document = json.loads(capsys.readouterr().out)
    assert document["devices"]["d"]["points"]["flow"] == {"value": 200.0, "unit": "m3/h", "raw": [0x4348, 0]}
    sample = document["pumps"][NAME]
    assert (sample["site"], sample["pump"], sample["state"]) == ("test", NAME, "running")
    assert sample["wire_to_water_efficiency"] == pytest.approx(27.2222 / 39.1, rel=1e-5)
    assert document["problems"] == []
    assert list(tmp_path.iterdir()) == [tmp_path / "site.yaml"]


def test_the_terminal_shows_the_same_and_keeps_names_as_text(
    tmp_path: Path, capsys: pytest.CaptureFixture[str]
) -> None:
    assert read(tmp_path) == 0
    shown = capsys.readouterr().out
    assert all(text in shown for text in ("4348 0000", "69.6", f"Pump {NAME}: running", "Nothing looks wrong."))


def test_a_point_with_no_value_keeps_its_words_and_says_why(tmp_path: Path, capsys: pytest.CaptureFixture[str]) -> None:
    assert read(tmp_path, "--json", changes={"flow": math.nan}) == 0
    document = json.loads(capsys.readouterr().out)
    assert document["devices"]["d"]["points"]["flow"] == {"unit": "m3/h", "raw": [0x7FC0, 0]}
    assert "wire_to_water_efficiency" not in document["pumps"][NAME]
    assert [problem["subject"] for problem in document["problems"]] == ["d.flow"]


@pytest.mark.parametrize(
    ("changes", "device", "expected"),
    [
        ({"flow": 400}, {}, "139%, over 100%"),
        ({"flow": 250}, {}, "better than the pump's design"),
        ({"power": 39100}, {}, "watts are taken for kilowatts"),
        ({"power": 39100, "flow": None, "voltage_l1": None}, {}, "watts are taken for kilowatts"),
        ({"power": 0.0391}, {}, "kilowatts are taken for watts"),
        ({"power": -39.1}, {}, "current transformers are reversed"),
        ({"power": 13.05}, {}, "one reversed current transformer"),
        ({}, {"ct_ratio": "200/5"}, "ratio of 40 is applied twice"),
        ({"flow": None}, {"ct_ratio": "200/5"}, "ratio of 40 is applied twice"),
        ({"suction_pressure": 5.15, "discharge_pressure": 0.25}, {}, "pressures are probably swapped"),
        (
            {"current_l1": 90, "current_l2": 90},
            {},
            "disagrees with voltage, current and power factor, which give 55.08",
        ),
        ({"power_factor": 85}, {}, "power factor is 85"),
        ({"flow": -200}, {}, "wrong way round"),
        ({"flow": 720, "power": None}, {}, "3.6 times the design flow"),
        ({}, {"order": "CDAB"}, "the byte order, type or address is wrong"),
    ],
)
def test_what_looks_wrong_and_its_likely_cause(
    tmp_path: Path, capsys: pytest.CaptureFixture[str], changes: dict[str, float | None], device: dict, expected: str
) -> None:
    assert read(tmp_path, changes=changes, **device) == 0
    assert expected in capsys.readouterr().out.partition("What looks wrong:")[2].lower()


@pytest.mark.parametrize(
    "changes",
    [
        {"voltage_l1": 415},
        {"power_factor": -0.85},
        {"power_factor": None},
        {"flow": -0.1, "power": -0.01, "current_l1": 0, "current_l2": 0, "discharge_pressure": 0.1},
    ],
    ids=["voltage between lines", "leading", "no power factor", "stopped"],
)
def test_sound_readings_raise_no_doubt(tmp_path: Path, capsys: pytest.CaptureFixture[str], changes: dict) -> None:
    assert read(tmp_path, changes=changes) == 0
    assert "Nothing looks wrong." in capsys.readouterr().out


def test_it_fails_if_no_device_answers(tmp_path: Path, capsys: pytest.CaptureFixture[str]) -> None:
    assert read(tmp_path, "--json", unit_id=9, timeout=0.05) == 1
    document = json.loads(capsys.readouterr().out)
    assert (document["devices"]["d"]["state"], document["pumps"][NAME]["state"]) == ("silent", "unknown")
    assert "unit id" in document["problems"][0]["message"]


def test_a_station_is_shown_and_a_heartbeat_is_waited_for(tmp_path: Path, capsys: pytest.CaptureFixture[str]) -> None:
    flow = {"address": 0, "type": "uint16", "unit": "m3/h", "valid_when": {"point": "beat", "changes_within": "20s"}}
    devices = {"plc": {"points": {"flow": flow, "beat": {"address": 1, "type": "uint16"}}}}
    stations = {"works": {"pumps": ["P1", "P2"], "signals": {"flow": "plc.flow"}}}
    with FakeBus("tcp", lambda asked: asked.answer({0: 350, 1: len(bus.asked)})) as bus:
        path = write_site(tmp_path, bus.settings, devices, pumps={"P1": {}, "P2": {}}, stations=stations)
        assert main(["read", "-c", str(path), "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["stations"]["works"]["flow_m3h"] == 350


def test_a_device_that_refuses_every_read_gets_one_line(tmp_path: Path, capsys: pytest.CaptureFixture[str]) -> None:
    with FakeBus("tcp", lambda asked: asked.refusal(2)) as bus:
        path = write_site(tmp_path, bus.settings | {"timeout": 5}, {"d": {"profile": "eastron-sdm630"}})
        assert main(["read", "-c", str(path), "--json"]) == 1
    (problem,) = json.loads(capsys.readouterr().out)["problems"]
    assert "check `unit_id` and `profile`" in problem["message"]
