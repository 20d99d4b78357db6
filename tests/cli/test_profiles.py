import pytest

from pumpwatch.cli import main


@pytest.mark.parametrize(
    ("names", "status", "texts"),
    [
        ([], 0, ["eastron-sdm630", "TUF-2000M ultrasonic flow meter"]),
        (["abb-b23"], 0, ["holding 23316", "int32 ABCD", "2CMC485003M0201", "Not tried on hardware"]),
        (["abb-b32"], 2, ["did you mean 'abb-b23'"]),
    ],
)
def test_listing_and_showing(
    capsys: pytest.CaptureFixture[str], names: list[str], status: int, texts: list[str]
) -> None:
    assert main(["profiles", *names]) == status
    shown = "".join(capsys.readouterr())
    assert [text for text in texts if text not in shown] == []
