"""The benchmarks still run and still count. Their timings are not checked here."""

import os
import sys
from argparse import Namespace

from pumpwatch.servers import InfluxDB
from tests.benchmarks import backlog, usage
from tests.support.servers import require


def test_the_drain_takes_the_workload_through_the_agent(tmp_path):
    require(InfluxDB.executable(), "influxd")
    (row,) = backlog.drain(tmp_path / "drain", Namespace(backlog=5))
    assert "all 500 arrived" in row.result


def test_usage_is_that_of_the_process_named():
    assert abs(usage.Usage.of(os.getpid()).cpu_s - sum(os.times()[:2])) < 0.5
    holds_memory = "import time; held = b'x' * 2**27; time.sleep(1)"
    assert 128 < usage.cost_of([sys.executable, "-c", holds_memory]).peak_mib < 160
