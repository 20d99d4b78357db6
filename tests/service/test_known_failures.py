"""Ways in which other store-and-forward loggers have failed their users, each tried on the running agent."""

import signal
import sqlite3
import subprocess
import sys
import time
from contextlib import closing
from pathlib import Path

import pytest

from pumpwatch.store.schema import FILE_NAME
from tests.support.agent import site_document
from tests.support.destinations import Broker, Database, seqs
from tests.support.fake_influxdb import ACCEPT, FakeInfluxDb, error
from tests.support.servers import require


def wait_for_delivery(agent, *destinations) -> None:
    wanted = set(range(1, agent.wait_for_ticks(2) + 1))
    agent.wait_for(lambda: all(seqs(destination) >= wanted for destination in destinations))


def test_the_first_seconds_of_a_silent_outage_are_not_lost(agent, stack, tmp_path):
    """On default settings, which also have to notice the link's return."""
    broker, database = Broker(stack, tmp_path), Database(stack, tmp_path)
    agent.site |= {"mqtt": broker.section(), "influxdb": database.section()}
    wait_for_delivery(agent.start(), broker, database)
    for link in (broker.link, database.link):
        link.set("silent")
    agent.wait_for(lambda: broker.link.bytes_swallowed and database.link.bytes_swallowed)
    agent.wait_for_ticks(5)
    for link in (broker.link, database.link):
        link.set("up")
    wait_for_delivery(agent, broker, database)


def test_the_queue_outlives_reloads_and_reconnections(agent, stack, tmp_path):
    broker = Broker(stack, tmp_path)
    agent.site["mqtt"] = broker.section()
    wait_for_delivery(agent.start(), broker)
    agent.reload()
    wait_for_delivery(agent, broker)
    assert broker.link.connections == 1
    broker.link.set("closed")
    for timeout in ("5s", "6s"):
        agent.site["mqtt"]["timeout"] = timeout
        agent.reload()
        agent.wait_for_ticks(2)
    broker.link.set("up")
    wait_for_delivery(agent, broker)
    assert len({sample["stream"] for sample in broker.received("sample")}) == 1


def test_other_users_of_the_database_cause_no_flood_of_errors_or_traffic(agent, meters, stack, tmp_path):
    broker = Broker(stack, tmp_path)
    agent.site["mqtt"] = broker.section()
    wait_for_delivery(agent.start(), broker)
    with closing(sqlite3.connect(agent.state_dir / FILE_NAME, isolation_level=None, timeout=60)) as other:
        other.execute("BEGIN")
        other.execute("SELECT count(*) FROM samples").fetchall()
        wait_for_delivery(agent, broker)
        other.execute("COMMIT")
        other.execute("BEGIN IMMEDIATE")
        polls = meters.polls[1]
        agent.wait_for(lambda: meters.polls[1] >= polls + 8)
    wait_for_delivery(agent, broker)
    assert agent.log.count("locked") <= 1
    assert len(broker.received("sample")) == len(seqs(broker))


def on_a_small_disk(agent, size: str) -> Path:
    """Gives the agent's state_dir a file system of its own, which only it sees. Gives the way in from outside."""
    unshare = ["unshare", "--user", "--map-root-user", "--mount"]
    agent.state_dir.mkdir()
    mount = f'mount -t tmpfs -o size={size} tmpfs "$0" && exec "$@"'
    agent.wrapper = [*unshare, "sh", "-c", mount, str(agent.state_dir)]
    if subprocess.run([*agent.wrapper, "true"], capture_output=True, check=False).returncode:
        pytest.skip("this kernel lets no user mount a private file system")
    agent.start()
    return Path(f"/proc/{agent.process.pid}/root{agent.state_dir}")


def test_a_full_disk_costs_only_the_oldest_samples_and_they_are_counted(agent, meters, stack, tmp_path):
    broker = Broker(stack, tmp_path)
    pumps = [f"P{n}" for n in range(1, 31)]
    agent.site = site_document(meters.settings, pumps) | {"mqtt": broker.section(backlog_rate=1e5, status_interval=1)}
    watcher = stack.enter_context(FakeInfluxDb())
    agent.site["influxdb"] = watcher.section(publish="intervals", status_interval=1)
    broker.link.set("closed")
    filler = on_a_small_disk(agent, "1m") / "filler"
    with pytest.raises(OSError, match="No space"):
        filler.write_bytes(bytes(2**20))
    agent.wait_for(lambda: "oldest samples are dropped" in agent.log, patience_s=120)
    agent.wait_for(lambda: any("the disk is full" in line for line in list(watcher.stored)))
    broker.link.set("up")
    agent.wait_for(lambda: broker.statuses() and broker.statuses()[-1]["backlog"] == 0)
    assert agent.stop() == 0
    agent.wait_for(lambda: not broker.statuses()[-1]["online"])
    status = broker.statuses()[-1]
    first = status["dropped"] // len(pumps) + 1
    assert first > 1
    assert seqs(broker) == set(range(first, status["ticks"] + 1))


def test_a_corrupt_store_does_not_stop_the_start(agent, stack, tmp_path):
    broker = Broker(stack, tmp_path)
    agent.start().wait_for_ticks(3)
    agent.stop()
    before = agent.stored("sample")
    with (agent.state_dir / FILE_NAME).open("r+b") as file:
        file.write(b"not a database" * 50)
    agent.site["mqtt"] = broker.section()
    agent.start()
    agent.wait_for(lambda: len({sample["stream"] for sample in broker.received("sample")}) == 2)
    assert [got["seq"] for got in broker.received("sample")[: len(before)]] == list(range(1, len(before) + 1))
    assert "corrupt" in broker.statuses()[0]["problems"]


def test_one_bad_point_blocks_nothing_and_can_be_sent_again(agent, stack):
    database = stack.enter_context(FakeInfluxDb())
    conflict = error(400, "field type conflict")
    database.behaviour = lambda request: conflict if any("seq=2i" in line for line in request.lines) else ACCEPT
    agent.site["influxdb"] = database.section()
    agent.start().wait_for(lambda: database.seqs() >= {1, 3, 4, 5})

    def store(action: str) -> str:
        command = [sys.executable, "-m", "pumpwatch", "store", action, "-c", agent.path]
        return subprocess.run(command, capture_output=True, text=True, check=True).stdout

    assert "P1  sample  HTTP 400: field type conflict" in store("set-aside")
    database.behaviour = lambda request: ACCEPT
    assert "1 record" in store("resend")
    agent.wait_for(lambda: 2 in database.seqs())


def test_nothing_is_lost_while_a_token_is_disabled(agent, stack):
    database = stack.enter_context(FakeInfluxDb())
    database.behaviour = lambda request: error(401, "token is inactive")
    agent.site["influxdb"] = database.section()
    last = agent.start().wait_for_ticks(5)
    agent.wait_for(lambda: "token is inactive" in agent.log)
    database.behaviour = lambda request: ACCEPT
    agent.wait_for(lambda: database.seqs() >= set(range(1, last + 1)))


@pytest.mark.parametrize("down", ["mqtt", "influxdb"])
def test_an_output_that_hangs_does_not_hold_up_the_other(agent, stack, tmp_path, down):
    destinations = {"mqtt": Broker(stack, tmp_path), "influxdb": Database(stack, tmp_path)}
    agent.site |= {name: each.section(timeout="600s") for name, each in destinations.items()}
    destinations.pop(down).link.set("silent")
    wait_for_delivery(agent.start(), *destinations.values())
    assert agent.stop() == 0


def test_publishing_resumes_after_a_broker_restart(agent, stack, tmp_path):
    broker = Broker(stack, tmp_path)
    agent.site["mqtt"] = broker.section()
    wait_for_delivery(agent.start(), broker)
    broker.server.stop()
    agent.wait_for_ticks(3)
    broker.server.start()
    wait_for_delivery(agent, broker)
    agent.stop(signal.SIGKILL)
    agent.wait_for(lambda: not broker.statuses()[-1]["online"])


class Clock:
    """The agent's wall clock, through libfaketime. Its monotonic clock stays true."""

    def __init__(self, agent, offset_s: int) -> None:
        library = next(Path("/usr/lib").glob("*/faketime/libfaketimeMT.so.1"), None)
        require(library, "libfaketime")
        self._path = agent.path.with_name("faketime")
        self.set(offset_s)
        agent.environment |= {
            "LD_PRELOAD": str(library),
            "FAKETIME_TIMESTAMP_FILE": str(self._path),
            "FAKETIME_NO_CACHE": "1",
            "FAKETIME_DONT_FAKE_MONOTONIC": "1",
        }

    def set(self, offset_s: int) -> None:
        self._path.with_suffix(".new").write_text(f"{offset_s:+d}")
        self._path.with_suffix(".new").rename(self._path)


def test_a_clock_corrected_from_1970_does_not_hang_the_agent(agent, stack, tmp_path):
    broker, database = Broker(stack, tmp_path), Database(stack, tmp_path)
    agent.site |= {"mqtt": broker.section(), "influxdb": database.section()}
    clock = Clock(agent, 1000 - int(time.time()))
    wait_for_delivery(agent.start(), broker, database)
    clock.set(0)
    agent.wait_for(lambda: agent.stored("sample")[-1].time_s > 1e9)
    wait_for_delivery(agent, broker, database)
    assert agent.stop() == 0
    assert agent.status()["clock_steps"] == 1
    assert agent.status()["missed_ticks"] < 100
    (closed,) = agent.stored("interval")[:1]
    in_1970 = [sample for sample in agent.stored("sample") if sample.time_s < 1e9]
    assert closed.fields["covered_s"] <= 0.2 * len(in_1970) + 1e-6


@pytest.mark.parametrize("step_s", [-3600, -2])
def test_a_clock_set_back_neither_pauses_polling_nor_overwrites_samples(agent, stack, tmp_path, step_s):
    database = Database(stack, tmp_path)
    agent.site["influxdb"] = database.section()
    clock = Clock(agent, 0)
    agent.start().wait_for_ticks(12)
    clock.set(step_s)
    agent.wait_for_ticks(12)
    assert agent.stop() == 0
    assert agent.status()["clock_steps"] == 1
    assert seqs(database) == set(range(1, agent.seq() + 1))
