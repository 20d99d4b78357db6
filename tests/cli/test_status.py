import json

import pytest

from pumpwatch.cli import main
from pumpwatch.config.site import load_site
from tests.support.findings import alert, health, worn
from tests.support.stored_site import FORMULA, NASTY, fill_store, running_agent, tick, write_site


@pytest.fixture
def site_path(tmp_path):
    return write_site(tmp_path)


def status(capsys, site_path, *flags):
    assert main(["status", "-c", str(site_path), *flags]) == 0
    return capsys.readouterr().out


def test_the_table_leads_with_the_costliest_pump(site_path, capsys):
    fill_store(site_path)
    text = status(capsys, site_path)
    assert "The agent is not running. Last reading: 9 Jan 2025, 00:00." in text
    assert f"Start with {NASTY}: it wastes about ₹1.20 lakh a year." in text
    assert text.index(NASTY) < text.index(FORMULA) < text.index("P1")
    assert "8.0% (6.0 to 10.0)" in text
    assert "It has lost 8% of its efficiency." in text
    assert "\x1b" not in text
    assert "9.00 lakh" not in text


def test_json_without_an_agent_has_no_live_values(site_path, capsys):
    fill_store(site_path)
    document = json.loads(status(capsys, site_path, "--json"))
    assert [(name, pump["rank"]) for name, pump in document["pumps"].items()] == [(NASTY, 1), (FORMULA, 2), ("P1", 3)]
    assert document["avoidable_cost_per_year"] == document["pumps"][NASTY]["avoidable_cost_per_year"] == 120_000
    assert [each["kind"] for each in document["pumps"][FORMULA]["alerts"]] == ["instrument"]
    assert document["agent"]["online"] is False
    assert "sample" not in document["pumps"]["P1"]


def test_beside_a_running_agent(site_path, capsys):
    with running_agent(load_site(site_path)) as store:
        tick(store, 187.0)
        document = json.loads(status(capsys, site_path, "--json"))
    assert document["agent"]["online"] is True
    assert document["pumps"]["P1"]["sample"]["flow_m3h"] == 187


def test_a_pump_renamed_while_the_agent_was_stopped_keeps_its_findings(tmp_path, capsys):
    fill_store(write_site(tmp_path), [alert("P1", "degraded", 1), worn("P1", day=2), worn(NASTY, day=2)])
    renamed = write_site(tmp_path, pumps={"Intake": {"formerly": "P1", "signals": {"flow": "ft.q0"}}})
    pumps = json.loads(status(capsys, renamed, "--json"))["pumps"]
    assert {name: (pump["state"], len(pump["alerts"])) for name, pump in pumps.items()} == {"Intake": ("degraded", 1)}


def test_with_no_store_it_says_what_to_do_and_makes_none(site_path, capsys):
    assert main(["status", "-c", str(site_path), "--json"]) == 2
    output = capsys.readouterr()
    assert (output.out, "pumpwatch run" in output.err) == ("", True)
    assert not (site_path.parent / "state").exists()


def test_the_verdict_shows_while_the_baseline_is_still_being_learnt(site_path, capsys):
    fill_store(site_path, [health("P1", "learning", verdict="off_duty")])
    assert "Off duty" in status(capsys, site_path)
