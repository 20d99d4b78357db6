import pytest

from pumpwatch.errors import InputError
from tests.support.recordings import site_in


def test_signs_may_be_written_as_words(tmp_path):
    settings = site_in(tmp_path, separator="tab", decimal_mark="comma", encoding="Windows-1250").recording
    assert (settings.separator, settings.decimal_mark, settings.encoding) == ("\t", ",", "cp1250")


@pytest.mark.parametrize(("zone", "hours"), [("UTC", 0), ("+05:30", 5.5), ("UTC-3", -3), ("GMT+0200", 2)])
def test_a_fixed_offset_as_the_time_zone(tmp_path, zone, hours):
    assert site_in(tmp_path, timezone=zone).recording.zone.utcoffset(None).total_seconds() == 3600 * hours


@pytest.mark.parametrize(
    ("key", "value", "cure"),
    [
        ("timezone", "India", "Asia/Kolkata"),
        ("encoding", "hex", "cp1252"),
        ("separator", ";;", "one sign"),
        ("date_order", "day", "DMY"),
        ("time_format", "dd/mm/yyyy", "%d/%m/%Y"),
        ("spacing", "0 s", "0"),
    ],
)
def test_a_mistake_is_reported_with_its_cure(tmp_path, key, value, cure):
    with pytest.raises(InputError, match=f"recording.{key}.*{cure}"):
        site_in(tmp_path, **{key: value})
