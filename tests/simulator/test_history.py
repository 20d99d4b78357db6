"""Histories: the files agree with the truth written beside them."""

import csv
import gzip
from statistics import median

import pytest

from pumpwatch.config import load_site
from pumpwatch.errors import InputError
from pumpwatch.simulator.catalogue import RECIPES, build
from pumpwatch.simulator.fleet import one_case
from pumpwatch.simulator.history import write_history
from pumpwatch.simulator.patterns import DAY_S
from pumpwatch.simulator.pump import SHAPES
from pumpwatch.simulator.scenario import Options, Scenario


def rows_of(directory) -> list[dict[str, str]]:
    with gzip.open(directory / "history.csv.gz", "rt") as file:
        return list(csv.DictReader(file))


def running(case: str, options: Options) -> tuple[list[list[float]], list[list[float]]]:
    """The readings of a case while its pump runs: before its onset, and after."""
    installation = one_case("P", case, options)
    onset_s = (installation.case["onset_day"] + 0.05) * DAY_S
    schedule = installation.system.branches[0].schedule
    rows = Scenario("case", [installation], options.length_s).rows(900)
    steady = [(time_s, values) for time_s, values in rows if min(schedule(time_s), schedule(time_s + 900)) > 0]
    return [v for t, v in steady if t < onset_s - 0.1 * DAY_S], [v for t, v in steady if t > onset_s]


@pytest.mark.parametrize("name", RECIPES)
def test_every_scenario_writes_a_site_file_that_names_its_columns(name, tmp_path):
    write_history(build(name, Options(days=1, pumps=24)), tmp_path)
    site, rows = load_site(tmp_path / "site.yaml", "recorded"), rows_of(tmp_path)
    assert not site.warnings
    assert {wired.column for wired in site.inputs("recorded")} == set(rows[0]) - {"time"}
    assert [len(rows), rows[1]["time"]] == [96, "2025-01-06T00:15:00Z"]


def test_a_seed_fixes_the_history():
    first, again, other = (list(build("fleet", Options(seed, 1, 3)).rows(900)) for seed in (1, 1, 2))
    assert first == again != other


def test_totals_do_not_depend_on_the_spacing(tmp_path):
    coarse, fine = (
        write_history(build("power-cuts", Options(days=1, noise=0)), tmp_path, spacing_s)["totals"]["stations/H"]
        for spacing_s in (900, 10)
    )
    assert coarse == pytest.approx(fine, rel=0.01)
    assert fine["volume_m3"] == pytest.approx(sum(max(float(r["H_flow"] or 0), 0) for r in rows_of(tmp_path)) / 360)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("case", ["leakage", "fouling", "drag"])
def test_the_true_loss_is_what_perfect_instruments_show(case, shape, tmp_path):
    options = Options(days=12, noise=0, shape=shape)
    installation = one_case("P", case, options)
    truth = write_history(Scenario("case", [installation], options.length_s), tmp_path)["pumps"]["P"]
    pump, losses = installation.system.branches[0].pump, []
    for row in rows_of(tmp_path)[-96:]:
        if flow := float(row["P_flow"]):
            speed = float(row.get("P_speed", 50)) / 50
            head = (float(row["P_discharge_pressure"]) - float(row["P_suction_pressure"])) * 1e5 / (998.2 * 9.80665)
            sound = pump.curve(speed).head_m(flow) / pump.input_kw(flow, speed)
            losses.append(100 * (1 - head / float(row["P_power"]) / sound))
    assert truth["loss_pct_by_day"][:3] == [0, 0, 0]
    assert 7 < truth["loss_pct_by_day"][-1] == pytest.approx(median(losses), abs=0.4)


def test_instrument_faults_change_the_reading_and_not_the_pump():
    options = Options(days=6, noise=0)
    before, after = running("frozen_flow", options)
    assert len({values[0] for values in after}) == 1 < len({values[0] for values in before})
    assert len({values[3] for values in after}) > 1
    _, lost_phase = running("lost_phase", options)
    assert [values[0] for values in lost_phase] == [values[0] for values in running("frozen_power", options)[1]]
    assert lost_phase[-1][3] / running("frozen_flow", options)[1][-1][3] == pytest.approx(2 / 3, abs=0.02)


@pytest.mark.parametrize("shape", SHAPES)
def test_throttling_takes_a_pump_well_off_its_best_point(shape):
    before, after = running("throttled", Options(days=6, noise=0, shape=shape))
    assert median(values[0] for values in after) < 0.78 * median(values[0] for values in before)


def test_a_dark_panel_gives_no_power_reading_between_runs(tmp_path):
    write_history(build("dark-panel", Options(days=1)), tmp_path)
    lit = [sum(row[f"HP{number}_power"] != "" for number in (1, 2, 3)) for row in rows_of(tmp_path)]
    assert lit == ([0] * 20 + [2] * 12 + [0] * 16) * 2


@pytest.mark.parametrize("name", ["site.yaml", "history.csv.gz", "truth.json"])
def test_a_file_of_the_users_is_never_replaced(name, tmp_path):
    (tmp_path / name).write_text("site: {name: real}\n")
    with pytest.raises(InputError, match="left alone"):
        write_history(build("header", Options(days=1)), tmp_path)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["site: {name: real}\n"]


def test_sections_added_to_a_simulations_site_file_are_kept(tmp_path):
    write_history(build("header", Options(days=1)), tmp_path)
    with (tmp_path / "site.yaml").open("a") as file:
        file.write("mqtt: {host: 127.0.0.1}\n")
    write_history(build("booster", Options(days=1)), tmp_path)
    site = load_site(tmp_path / "site.yaml")
    assert (site.name, site.mqtt.host) == ("booster", "127.0.0.1")
