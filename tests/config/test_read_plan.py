from typing import Any

from hypothesis import given, settings
from hypothesis import strategies as st

from pumpwatch.config.buses import Device
from pumpwatch.config.read_plan import plan_reads, split
from tests.support.polling import words_at


def spans(keys: dict[str, Any]) -> list[tuple[int, int]]:
    device = Device.model_validate({"bus": "line", **keys})
    return [(read.address, read.size) for read in plan_reads(device, device.points)]


def test_registers_up_to_ten_apart_share_a_read() -> None:
    assert spans(words_at(0, 11, 23)) == [(0, 12), (23, 1)]
    assert spans(words_at(0, 11, 23, max_gap=11)) == [(0, 24)]
    assert spans(words_at(0, 1, 3, max_gap=0)) == [(0, 2), (3, 1)]


def test_no_value_is_cut_in_two_at_the_limit() -> None:
    assert spans(words_at(0, 2, 4, type_name="float32", max_registers=5)) == [(0, 4), (4, 2)]


def test_a_value_keeps_its_scale_even_if_a_neighbour_must_then_go_alone() -> None:
    keys = words_at(0, 8, 12, max_registers=10)
    keys["points"]["at8"]["exponent_from"] = "at12"
    assert spans(keys) == [(0, 1), (8, 5)]


POINTS = st.fixed_dictionaries(
    {
        "table": st.sampled_from(["holding", "input"]),
        "address": st.integers(0, 60),
        "type": st.sampled_from(["int16", "float32", "float64"]),
    }
)


@settings(derandomize=True, deadline=None)
@given(st.lists(POINTS, min_size=1, max_size=12), st.integers(4, 30), st.integers(0, 12))
def test_each_point_lies_whole_in_one_read_however_far_reads_are_split(
    points: list[dict[str, Any]], limit: int, gap: int
) -> None:
    named = {f"p{number}": point for number, point in enumerate(points)}
    device = Device.model_validate({"bus": "line", "points": named, "max_registers": limit, "max_gap": gap})
    reads, whole = plan_reads(device, named), []
    while reads:
        read = reads.pop()
        assert read.size <= limit
        for point in map(device.points.__getitem__, read.names):
            assert point.table == read.table and read.address <= point.address < point.end <= read.end
        if halves := split(device, read):
            reads += halves
        else:
            whole += read.names
    assert sorted(whole) == sorted(named)
