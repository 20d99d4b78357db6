from pathlib import Path

import pytest

from pumpwatch.cli import main
from tests.support.site_files import EXAMPLES, SiteFolder


def test_a_sound_file_gets_a_summary_and_what_its_profiles_assume(capsys: pytest.CaptureFixture[str]) -> None:
    assert main(["check", "-c", str(EXAMPLES / "common-header.yaml")]) == 0
    printed = capsys.readouterr().out
    assert printed.count("Profile eastron-sdm630 (em1, em2, em3) assumes:") == 1
    assert "high word first" in printed
    assert "is OK: site clearwater-works, 3 pumps, 1 station, 4 devices." in printed


def test_a_warning_is_printed_and_passes_and_nothing_is_written(
    tmp_path: Path, capsys: pytest.CaptureFixture[str]
) -> None:
    path = SiteFolder(tmp_path).write("pumps: {'[red]': {design: {flow: 1 l/s}}}")
    assert main(["check", "-c", str(path)]) == 0
    assert f"{path}:1: warning: pumps.[red].design.head: " in capsys.readouterr().out
    assert list(tmp_path.iterdir()) == [path]


def test_mistakes_go_to_standard_error_with_status_2(tmp_path: Path, capsys: pytest.CaptureFixture[str]) -> None:
    path = SiteFolder(tmp_path).write("pumps: {P1: {desing: {}}}\npoll_interval: soon")
    assert main(["check", "-c", str(path)]) == 2
    printed = capsys.readouterr()
    assert (printed.out, printed.err.splitlines()[-1]) == ("", "2 mistakes.")
