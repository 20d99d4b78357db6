"""The cap, expiry, and giving space back. A really full disk is in the agent's tests."""

from tests.support.stores import START_S, Bench, alert, health, interval

PUMPS = [f"P{n}" for n in range(10)]


def folder_bytes(bench) -> int:
    return sum(path.stat().st_size for path in bench.folder.iterdir())


def seqs(bench) -> list[int]:
    return [got.fields["seq"] for got in bench.stored("sample", asset="P1")]


def wait_for_output(bench):
    outbox = bench.store.outbox("mqtt")
    outbox.set_active(True)
    return outbox


def test_at_the_cap_the_oldest_samples_go_and_the_lasting_records_stay(tmp_path, caplog):
    with Bench(tmp_path, PUMPS, max_size="2 MB") as bench:
        outbox = wait_for_output(bench)
        bench.tick(alert("P1", START_S), interval("P1", START_S))
        for _ in range(30):
            bench.tick(count=100, per_commit=5)
            assert folder_bytes(bench) <= 2_000_000
        kept = seqs(bench)
        assert kept == list(range(kept[0], 3002))
        assert len(kept) > 500
        assert outbox.dropped() == (kept[0] - 1) * len(PUMPS) > 0
        assert len(bench.stored("alert", "interval")) == 2
    assert "oldest samples are dropped" in caplog.text


def test_lasting_records_over_the_cap_stay_and_samples_still_flow(tmp_path):
    with Bench(tmp_path, max_size="1 MB") as bench:
        bench.tick(*(interval("P1", START_S + 900 * n) for n in range(12000)))
        bench.tick(count=2000)
        assert len(bench.stored("interval")) == 12000
        assert 500 < len(seqs(bench)) < 1000
        assert "raise store.max_size" in bench.board.document()["problems"]


def test_samples_expire_only_when_delivered_and_the_space_is_given_back(tmp_path):
    with Bench(tmp_path, PUMPS, keep_samples="1000s", max_size="10 MB") as bench:
        outbox = wait_for_output(bench)
        bench.tick(health("P1", START_S))
        bench.tick(count=3999)
        assert len(seqs(bench)) == 4000
        full_bytes = bench.store.path.stat().st_size
        outbox.skip("samples")
        bench.tick(count=10, per_commit=1)
        assert seqs(bench) == list(range(3911, 4011))
        assert not bench.stored("health")
        assert outbox.dropped() == 0
    assert bench.store.path.stat().st_size < full_bytes / 3


def test_a_leap_of_the_clock_expires_nothing(tmp_path):
    with Bench(tmp_path, keep_samples="1h") as bench:
        bench.time_s = 0.0
        bench.tick(count=20, per_commit=1)
        bench.time_s = START_S
        bench.tick(count=20, per_commit=1)
        assert len(seqs(bench)) == 40


def test_an_output_that_has_left_the_site_file_holds_nothing_back(tmp_path):
    with Bench(tmp_path, keep_samples="100s") as bench:
        wait_for_output(bench)
        bench.tick(count=50)
        bench.close()
        bench.open()  # as a command does, which knows nothing of outputs
        bench.tick()
        assert len(seqs(bench)) == 51
        bench.deliver()
        bench.tick()
        assert len(seqs(bench)) == 10
