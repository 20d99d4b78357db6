"""The short form of tests/soak/chaos.py."""

from tests.support.chaos import Chaos


def test_nothing_is_lost_through_kills_cuts_and_restarts(stack, tmp_path):
    chaos = Chaos(stack, tmp_path, seed=1)
    chaos.run(events=12)
    counts = chaos.reconcile()
    assert counts["delivered to mqtt"] >= counts["delivered to influxdb"] == counts["stored"] > 0
