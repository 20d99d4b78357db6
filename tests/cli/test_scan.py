import termios
from pathlib import Path

import pytest

from pumpwatch.cli import main
from tests.support.fake_bus import Asked, FakeBus, units
from tests.support.polling import words_at, write_site


def test_units_that_answer_or_refuse_are_found_but_not_the_gateways_excuses(
    tmp_path: Path, capsys: pytest.CaptureFixture[str]
) -> None:
    def gateway(asked: Asked) -> bytes:
        return asked.answer({}) if asked.unit_id == 3 else asked.refusal(2 if asked.unit_id == 247 else 11)

    with FakeBus("tcp", gateway) as bus:
        path = write_site(tmp_path, bus.settings, {"d": words_at(0)})
        assert main(["scan", "-c", str(path), "--timeout", "1s"]) == 0
    out, err = capsys.readouterr()
    assert [line.split(":")[0].strip() for line in out.splitlines() if "replied" in line] == ["unit 3", "unit 247"]
    assert "only one master" in err


def test_the_speed_of_a_serial_line_is_found(capsys: pytest.CaptureFixture[str]) -> None:
    """A pty keeps its speed but takes no parity, so settings that the port refuses are passed over too."""

    def at_19200(asked: Asked) -> bytes | None:
        is_understood = termios.tcgetattr(bus.terminal_fd)[5] == termios.B19200
        return asked.answer({}) if is_understood and asked.unit_id == 2 else None

    with FakeBus("rtu", at_19200) as bus:
        assert main(["scan", "--port", bus.port, "--units", "1-2"]) == 0
    out = capsys.readouterr().out
    assert "at 19200 8N1" in out and "unit 2:" in out and "unit 1:" not in out
    assert "baudrate: 19200, parity: N" in out


def test_a_late_reply_is_put_down_to_the_unit_that_sent_it(capsys: pytest.CaptureFixture[str]) -> None:
    with FakeBus("rtu_over_tcp", lambda asked: bus.asked[0].answer({}) if asked.unit_id == 2 else None) as bus:
        assert main(["scan", *bus.flags, "--units", "1-3"]) == 0
    assert [line for line in capsys.readouterr().out.splitlines() if "replied" in line] == ["  unit 1: replied late"]


def test_finding_nothing_fails_with_what_to_try(capsys: pytest.CaptureFixture[str]) -> None:
    with FakeBus("tcp", units({})) as bus:
        assert main(["scan", *bus.flags, "--units", "1", "--timeout", "50ms"]) == 1
    assert "try --type rtu_over_tcp" in capsys.readouterr().err


def test_a_missing_port_fails_at_once(tmp_path: Path, capsys: pytest.CaptureFixture[str]) -> None:
    assert main(["scan", "--port", str(tmp_path / "unplugged")]) == 1
    assert "is the adapter plugged in?" in capsys.readouterr().err


def test_it_scans_nothing_unless_given_a_bus(capsys: pytest.CaptureFixture[str]) -> None:
    assert main(["scan"]) == 2
    assert "name the bus" in capsys.readouterr().err
