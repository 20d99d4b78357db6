"""YAML's traps, the environment, and the limits."""

import codecs

import pytest

from pumpwatch.config import load_site
from pumpwatch.config.document import MAX_BYTES, read_document
from pumpwatch.errors import InputError
from tests.support.site_files import SiteFolder

PLAIN = "site:\n  name: पंप-घर\npumps:\n  P1:\n    design: {flow: 200 m³/h, head: 50 m}\n"


@pytest.mark.parametrize("name", ["1.10", "no", "N", "on", "010", "06:00", "1e3", "0x1F", "2025-01-01", "1_000"])
def test_a_name_that_yaml_would_take_for_something_else_stays_as_written(files: SiteFolder, name: str) -> None:
    site = files.load(f"site:\n  name: {name}\npumps:\n  {name}: {{}}")
    assert (site.name, list(site.plant("live").pumps)) == (name, [name])


def test_a_leading_zero_is_not_octal_and_n_is_not_false(files: SiteFolder) -> None:
    site = files.load("""
        buses: {line: {type: rtu, port: /dev/ttyS0, parity: N}}
        devices: {em: {bus: line, unit_id: 010, points: {p: {address: 0x10, type: int16}}}}
        pumps: {P1: {silent_when_stopped: no}, P2: {silent_when_stopped: yes}}""")
    device = site.devices["em"]
    assert (site.buses["line"].parity, device.unit_id, device.points["p"].address) == ("N", 10, 16)
    assert [pump.silent_when_stopped for pump in site.plant("live").pumps.values()] == [False, True]


@pytest.mark.parametrize(
    "content",
    [
        PLAIN.encode("utf-8-sig"),
        PLAIN.encode("utf-16"),
        PLAIN.encode("utf-16-le"),
        codecs.BOM_UTF16_BE + PLAIN.encode("utf-16-be"),
        PLAIN.encode("utf-32"),
        PLAIN.replace("\n", "\r\n").encode(),
        PLAIN.replace("\n", "\r").encode(),
        f"---\n{PLAIN}---\n".encode(),
    ],
    ids=["bom", "utf-16", "utf-16-bare", "utf-16-be", "utf-32", "crlf", "cr", "markers"],
)
def test_any_editor_may_save_the_file(files: SiteFolder, content: bytes) -> None:
    files.path.write_bytes(content)
    site = load_site(files.path)
    assert (site.name, site.plant("live").pumps["P1"].nameplate.design.flow_m3h) == ("पंप-घर", 200)


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (b"a:\n\tb: 1\n", ":2: YAML does not allow a tab"),
        ("a: 1\nb: 200 m³/h\n".encode("cp1252"), ":2: this is not UTF-8"),
        (b"a: 1\nb: \x1b[31m\n", ":2: there is a control character"),
        (b"a: 1\nb: {c: 1\nd: 2\n", ":2: a bracket or quote is not closed"),
        (b'a: "C:\\Users"\n', ":1: a backslash is special"),
        (b"a: 1\nb 2\nc: 3\n", ":2: a key needs a colon"),
        ("a:\n  b:\u00a01\n  c: 2\n".encode(), "no-break space"),
        (b"a:\n    b: 1\n  c: 2\n", ":3: this line, or the one before"),
        (b"a: !!python/name:print ''\n", ":1: YAML tags are not supported"),
        (b"a: 1\n---\nb: 2\n", ":3: a second document"),
        (b"- a\n", ":1: the file must consist of"),
        (b"a: &a [*a]\n", ":1: this alias has no finished"),
        (b"a: {<<: 1}\n", ":1: << takes an alias"),
        (b"[a]: 1\n", ":1: a key must be plain text"),
        (b"a: " + b"[" * 30 + b"]" * 30, ":1: nested more than 20 deep"),
        (b"a: " + b"[" * 100_000, ":1: nested more than 20 deep"),
        (b"a: " + b"x" * 10_001, ":1: text of over 10,000"),
        (b"#" * (MAX_BYTES + 1), "larger than the limit of 8192 KiB"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_an_unreadable_file_is_refused_with_its_line(files: SiteFolder, content: bytes, expected: str) -> None:
    files.path.write_bytes(content)
    with pytest.raises(InputError) as refusal:
        read_document(files.path)
    assert expected in str(refusal.value)


def test_aliases_count_as_all_that_they_stand_for(files: SiteFolder) -> None:
    levels = [f"x-{level}: &a{level} [{', '.join([f'*a{level - 1}'] * 10)}]" for level in range(1, 10)]
    [mistake] = files.mistakes("\n".join(["x-0: &a0 a", *levels]))
    assert mistake.startswith("7: more than 500,000 values")


def test_a_missing_file_or_a_folder_is_named(files: SiteFolder) -> None:
    for path in (files.path, files.folder):
        with pytest.raises(InputError, match=f"cannot read {path}"):
            load_site(path)


def test_a_merge_gives_way_to_the_keys_beside_it(files: SiteFolder) -> None:
    site = files.load("""
        x-usual: &usual {type: submersible, static_head: 5 m, silent_when_stopped: true}
        pumps: {P1: {static_head: 9 m, silent_when_stopped: null, <<: *usual}}""")
    pump = site.plant("live").pumps["P1"]
    assert (pump.nameplate.type, pump.static_head_m, pump.silent_when_stopped) == ("submersible", 9, False)


def test_a_number_sign_that_cuts_a_name_short_is_pointed_out(files: SiteFolder) -> None:
    [warning] = files.warnings("pumps:\n  P1:\n    formerly: Pump #1\n    type: surface # a comment")
    assert warning.startswith("3: warning: pumps.P1.formerly: YAML takes the #")


def test_variables_work_anywhere_and_are_never_read_as_yaml(files: SiteFolder, monkeypatch: pytest.MonkeyPatch) -> None:
    for name, value in {"PORT": "1884", "WARD": "12", "PASS": "a: {b}, #c ${WARD}"}.items():
        monkeypatch.setenv(name, value)
    site = files.load("""
        site: {name: "ward-${WARD} $${WARD} $5"}
        pumps: {P1: {}}
        mqtt: {host: localhost, port: ${PORT}, username: u, password: ${PASS}}""")
    assert site.mqtt and site.mqtt.password
    assert (site.name, site.mqtt.port) == ("ward-12 ${WARD} $5", 1884)
    assert site.mqtt.password.get_secret_value() == "a: {b}, #c ${WARD}"


def test_an_unset_variable_is_one_mistake_and_none_offline(files: SiteFolder) -> None:
    [mistake] = files.mistakes("pumps: {P1: {}}\nmqtt:\n  host: ${PUMPWATCH_TEST_UNSET}")
    assert mistake.startswith("3: mqtt.host: the environment variable PUMPWATCH_TEST_UNSET is not set")
    assert load_site(files.path, offline=True).mqtt is None


@pytest.mark.parametrize(
    "text",
    [
        "x-shared: &shared {note: '${PUMPWATCH_TEST_UNSET}', date: 2025-01-01}\npumps: {P1: {maintenance: [*shared]}}",
        "pumps: {P1: {motor: 1, motor: {rated_power: ${PUMPWATCH_TEST_UNSET}}}}",
    ],
    ids=["anchor", "duplicate-key"],
)
def test_an_unset_variable_is_found_wherever_it_stands(files: SiteFolder, text: str) -> None:
    assert any("PUMPWATCH_TEST_UNSET is not set" in mistake for mistake in files.mistakes(text))


def test_a_secret_may_be_a_file_beside_the_site_file(files: SiteFolder) -> None:
    (files.folder / "secret").write_bytes(b"hunter2 \r\n")
    site = files.load("pumps: {P1: {}}\nweb: {password: {file: secret}}")
    assert site.web and site.web.password
    assert site.web.password.get_secret_value() == "hunter2 "
    assert "hunter2" not in repr(site)


@pytest.mark.parametrize(
    "text",
    [
        "web: {pasword: hunter2}",
        "web: {password:hunter2}",
        "web: {password: abc,hunter2}",
        "web: {password: [hunter2]}",
        "web: {password: {hunter2}}",
        "web: {password: a, password: hunter2}",
        "web:\n  password: *hunter2",
        "web:\n  password: !hunter2",
        "web:\n  password: @hunter2",
        "web:\n  password: #hunter2",
        "web:\n  password: 'hunter2",
        "web:\n  password: a: hunter2",
        "web:\n  password: '${hunter2'",
        "web:\n\tpassword: hunter2",
        "web: {password: {file: ${SECRET}}}",
        "web: hunter2",
        "poll_interval: 1${SECRET}",
        "mqtt: {host: 'mqtt://me:hunter2@localhost'}",
        "influxdb: {url: 'http://me:hunter2@localhost', database: d}",
        "buses: {b: {host: 'tcp://me:hunter2@localhost'}}",
    ],
)
def test_no_error_shows_a_secret(files: SiteFolder, monkeypatch: pytest.MonkeyPatch, text: str) -> None:
    monkeypatch.setenv("SECRET", "hunter2")
    mistakes = files.mistakes("pumps: {P1: {}}\n" + text)
    assert mistakes
    assert "hunter2" not in "".join(mistakes)
