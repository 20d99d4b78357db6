"""Every mistake is reported once, at its line, with its cure, whatever else is wrong."""

import pytest

from pumpwatch.config import load_site
from pumpwatch.errors import InputError
from tests.support.site_files import SiteFolder

WIRING = """
buses: {plant: {host: 127.0.0.1}}
devices:
  io: {bus: plant, points: {q: {address: 0, type: int16, unit: l/s}, p: {address: 1, type: int16, unit: bar}}}
"""


def test_all_kinds_of_mistake_come_in_one_report(files: SiteFolder) -> None:
    mistakes = files.mistakes("""
        site:
          name: works
          timezone: Asia/Kolkota
        buses:
          plant: {host: 127.0.0.1, timeot: 1s}
        devices:
          ft1:
            bus: plant
            unit_id: 300
            points: {flow: {address: 0, type: float32, unit: m3/h}}
          em1: {profile: eastron-sdm630}
        pumps:
          P1:
            design:
              flow: 200 kW
              head: 50 m
              head: 51 m
              pump_efficiency: 75
              motor_efficiency: 93%
            signals:
              flow: ft1.flwo
              power: em1.active_pwer
              head: ft1.flow
              speed: vfd.speed
        stations:
          S: {pumps: [P1, P2], colour: red}""")
    expected = [
        ("3: site.timezone", "did you mean 'Asia/Kolkata'?"),
        ("5: buses.plant.timeot", "did you mean 'timeout'?"),
        ("9: devices.ft1.unit_id", "at most 255"),
        ("11: devices.em1.bus", "is missing"),
        ("15: pumps.P1.design.flow", "a unit of power, not of flow; use m3/h"),
        ("17: pumps.P1.design.head", "duplicate key, first given on line 16"),
        ("18: pumps.P1.design.pump_efficiency", "write 0.75 or 75%"),
        ("21: pumps.P1.signals.flow", "did you mean 'flow'?"),
        ("22: pumps.P1.signals.power", "did you mean 'active_power'?"),
        ("23: pumps.P1.signals.head", "a unit of flow, not of length"),
        ("24: pumps.P1.signals.speed", "no device 'vfd'; use one of ft1, em1"),
        ("26: stations.S.colour", "unknown key"),
        ("26: stations.S.pumps[2]", "no pump 'P2'"),
    ]
    assert len(mistakes) == len(expected)
    for mistake, (place, cure) in zip(mistakes, expected, strict=True):
        assert mistake.startswith(f"{place}: ")
        assert cure in mistake


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ("design: {flow: 200}", "design.flow: the unit is missing"),
        ("design: {head: 1e300 m}", "check the exponent"),
        ("design: {flow: 0 l/s}", "design.flow: must be more than 0"),
        ("design: {head: -5 m}", "design.head: must be more than 0"),
        ("design: {head: 5 bara}", "design.head: 'bara' is an absolute pressure"),
        ("design: {pump_efficiency: 0,75}", "design: has a word with no value"),
        ("design: {hours_per_day: 25}", "hours_per_day: must be at most 24"),
        ("design: {speed: 50}", "design.speed: the unit is missing; use Hz, rpm"),
        ("design: {speed: [50 Hz, 60 Hz]}", "design.speed: must be one rated speed"),
        ("design: {pump_efficiency: 0.8, motor_efficiency: 0.9, overall_efficiency: 0.6}", "efficiency, 0.720"),
        ("design: {pump_efficiency: 0.6, overall_efficiency: 0.7}", "cannot be more than the pump's"),
        ("design: {speed: 1480 rpm}, columns: {speed: {name: f, unit: Hz}}", "such as [50 Hz, 1480 rpm]"),
        ("design: {speed: 1480 rmp}, columns: {speed: {name: n, unit: rpm}}", "unknown unit 'rmp'"),
        ("columns: {speed: {name: n, unit: rpm}}", "design.speed: is needed for a speed that is read in rpm"),
        ("columns: {flow: {name: q}}", "columns.flow.unit: the unit is missing"),
        ("columns: {flow: {nmae: q, unit: l/s}}", "did you mean 'name'?"),
        ("columns: {flwo: {name: q, unit: l/s}}", "unknown signal; did you mean 'flow'?"),
        ("columns: {flow: {name: q, unit: l/s, scale: 0}}", "a factor other than 0"),
        ("signals: {flow: io}", "must be device.point"),
        ("signals: {flow: }", "signals.flow: has no value"),
        ("signals: [io.q]", "signals: must be a mapping"),
        ("signals: {suction_pressure: io.p, discharge_pressure: io.p}", "the same instrument as its suction_pressure"),
        ("signals: {suction_pressure: io.p}, constants: {suction_level: 1 m}", "the same as suction_pressure"),
        ("signals: {head: io.p}, constants: {suction_level: 1 m, discharge_level: 9 m}", "head is also given"),
        ("signals: {head: io.p}, constants: {head: 9 m}", "constants.head: is also measured"),
        ("constants: {suction_level: {min: -50 m, max: -70 m}}", "min is above max"),
        ("constants: {flow: {min: 1 l/s, max: 2 l/s}}", "only a level, pressure or head can be a range"),
        ("constants: {energy: 5 kWh}", "cannot be a constant"),
        ("readings: {suction_level: {01/02/2025: -5 m}}", "write the year first"),
        ("readings: {flow: {2025-02-01: 5 l/s}}", "only a level, pressure or head can have manual readings"),
        ("accuracy: {flow: 0.5}", "must be like 0.5%"),
        ("accuracy: {flow: 0.1 bar}", "accuracy.flow: 'bar' is a unit of pressure"),
        ("maintenance: [{date: 2025-01-01}, {date: 2025-02-30}]", "maintenance[2].date: '2025-02-30' is not a date"),
        ("geometry: {suction_diameter: 200 m}", "check the unit"),
        ("geometry: {suction_loss_k: 0.5}", "suction_diameter: is needed"),
        ("fluid: {density: 1 kg/m3}", "must be at least 300"),
        ("thresholds: {degraded: 5}", "this is 500%"),
        ("thresholds: {learning: 14}", "the unit is missing"),
        ("type: borewell", "must be 'surface', 'submersible' or 'vertical_turbine'"),
        ("formerly: P1", "'P1' is still in use"),
    ],
)
def test_one_mistake_in_a_pump_gives_one_message(files: SiteFolder, keys: str, expected: str) -> None:
    mistakes = files.mistakes(f"pumps: {{P1: {{{keys}}}}}{WIRING}")
    assert expected in mistakes[0]
    assert len(mistakes) == 1 or keys.endswith("0,75}")  # which also leaves an efficiency of 0


@pytest.mark.parametrize(
    ("right", "wrong"),
    [
        ("{host: 127.0.0.1}", "127.0.0.1"),
        ("buses:", "busses:"),
        ("devices:", "device:"),
        ("bus: plant", "bsu: plant"),
        ("points:", "ponts:"),
        ("address: 0", "address: x"),
        ("unit: l/s", "unti: l/s"),
        ("bus: plant", "bus: plant, profile: no-such-meter"),
        ("pumps: {P1", "pups: {P1"),
    ],
)
def test_what_refers_to_a_broken_part_is_not_blamed(files: SiteFolder, right: str, wrong: str) -> None:
    text = f"{WIRING}pumps: {{P1: {{signals: {{flow: io.q}}}}}}\nstations: {{S: {{pumps: [P1]}}}}"
    assert len(files.mistakes(text.replace(right, wrong))) == 1


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("stations: {P1: {pumps: [P1]}}", "a pump has this name too"),
        ("stations: {A: {pumps: [P1]}, B: {pumps: [P1]}}", "already in station 'A'"),
        ("stations: {A: {pumps: []}}", "give at least 1"),
        ("stations: {A: {}}", "stations.A.pumps: is missing"),
        ("stations: {A: {pumps: [P1], columns: {speed: {name: n, unit: rpm}}}}", "needs one design speed in rpm"),
        ("poll_interval: 0s", "from 10 ms to 15 min"),
        ("web: {listen: 'localhost:99999'}", "must be HOST:PORT"),
        ("web: {password: ''}", "is empty"),
        ("site: {timezone: UTC}", "site.name: is missing"),
        ("site: {name: a, timezone: IST}", "such as Asia/Kolkata"),
    ],
)
def test_one_mistake_elsewhere_gives_one_message(files: SiteFolder, text: str, expected: str) -> None:
    [mistake] = files.mistakes(f"pumps: {{P1: {{}}}}\n{text}")
    assert expected in mistake


def test_a_shared_flow_belongs_to_a_station_but_a_pressure_may_be_shared(files: SiteFolder) -> None:
    [mistake] = files.mistakes(f"pumps: {{P1: &pump {{signals: {{flow: io.q, head: io.p}}}}, P2: *pump}}{WIRING}")
    assert "pumps.P2.signals.flow: is also the flow of P1" in mistake
    assert "belongs to a station" in mistake


def test_a_shared_column_is_found_whatever_its_case(files: SiteFolder) -> None:
    [mistake] = files.mistakes("""
        pumps:
          P1: {columns: {power: {name: Total  kW, unit: kW}}}
          P2: {columns: {power: {name: total kw, unit: kW}}}""")
    assert "belongs to a station" in mistake


def test_each_command_names_the_source_that_it_lacks(files: SiteFolder) -> None:
    path = files.write("pumps: {P1: {columns: {flow: {name: q, unit: l/s}}}}")
    assert load_site(path, "recorded").name == "works"
    with pytest.raises(InputError, match="no pump or station has `signals`"):
        load_site(path, "live")


def test_a_flood_of_mistakes_is_cut_short(files: SiteFolder) -> None:
    with pytest.raises(InputError, match=r"\n500 mistakes, and more that are not shown\.$"):
        files.load("pumps:\n" + "".join(f"  P{number}: {{colour: red}}\n" for number in range(6000)))


@pytest.mark.parametrize("name", ["पंप १", "泵-1", "مضخة", "P 1,a=b", "<b>=1", 'a"b', "a\\b", "$1", "क्\u200dष"])
def test_a_name_in_any_script_passes(files: SiteFolder, name: str) -> None:
    outputs = "mqtt: {host: localhost}\ninfluxdb: {url: 'http://localhost', database: d}"
    site = files.load(f"site: {{name: '{name}'}}\npumps: {{'{name}': {{}}}}\n{outputs}")
    assert (site.name, list(site.plant("live").pumps)) == (name, [name])


@pytest.mark.parametrize(
    ("name", "output", "why"),
    [
        *((name, "mqtt: {host: localhost}", "MQTT topic") for name in ("<b>=1+1", "a/b", "P#1", "stations")),
        *((name, "influxdb: {url: 'http://localhost', database: d}", "InfluxDB tag") for name in ("a\\", "a\\,b")),
    ],
)
def test_a_name_is_refused_only_by_an_output_that_cannot_carry_it(
    files: SiteFolder, name: str, output: str, why: str
) -> None:
    pumps = f"pumps: {{'{name}': {{}}}}\n"
    assert list(files.load(pumps).plant("live").pumps) == [name]
    [mistake] = files.mistakes(pumps + output)
    assert why in mistake


@pytest.mark.parametrize("name", ["", " P1", r"a\nb", r"\e[2J", r"\uffff", "x" * 101])
def test_a_name_that_is_not_plain_text_is_refused_and_not_obeyed(files: SiteFolder, name: str) -> None:
    [mistake] = files.mistakes(f'pumps: {{"{name}": {{}}}}')
    assert "the name" in mistake
    assert mistake.isprintable()


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ("design: {flow: 200 m3/h}", "design.head: is needed for a verdict"),
        ("design: {flow: 9 l/s, head: 9 m}, columns: {speed: {name: f, unit: Hz}}", "50 Hz is assumed"),
        ("columns: {speed: n}", "1 means design speed"),
        ("columns: {discharge_pressure: {name: p, unit: bar}}", "without suction_pressure or suction_level"),
        ("design: {flow: 200 l/s, head: 50 m}, motor: {rated_power: 45 kW}", "takes 97.9 kW or more"),
        ("design: {flow: 9 l/s, head: 9 m}, static_head: 10 m", "above the design head"),
        ("shaft_loss: 1 kW", "set the type"),
    ],
)
def test_what_is_possible_but_unlikely_is_a_warning(files: SiteFolder, keys: str, expected: str) -> None:
    [warning] = files.warnings(f"pumps: {{P1: {{{keys}}}}}")
    assert expected in warning
