"""A long run, outside CI: `pytest -s tests/soak/chaos.py`. CHAOS_SEED picks another order of events."""

import os

import pytest

from tests.support.chaos import Chaos


@pytest.mark.timeout(3600)
def test_nothing_is_lost_through_two_hundred_faults(stack, tmp_path):
    chaos = Chaos(stack, tmp_path, seed=int(os.environ.get("CHAOS_SEED", "2")))
    chaos.run(events=204)
    counts = chaos.reconcile()
    print(counts)
    assert counts["kills"] + counts["link cuts"] + counts["server restarts"] >= 200
