import pytest

from pumpwatch.cli import main
from tests.support.agent import Agent, Meters, site_document
from tests.support.destinations import Broker


@pytest.fixture
def agent(stack, tmp_path):
    agent = stack.enter_context(Agent(tmp_path, site_document(stack.enter_context(Meters()).settings)))
    agent.write()
    return agent


@pytest.fixture
def maintenance(agent, capsys):
    def run(*words: str) -> tuple[int, str]:
        status = main(["maintenance", "-c", str(agent.path), *words])
        return status, "".join(capsys.readouterr())

    return run


def test_work_recorded_beside_a_running_agent_starts_a_baseline_and_is_published(agent, maintenance, stack, tmp_path):
    broker = Broker(stack, tmp_path)
    agent.site["mqtt"] = broker.section()
    agent.start().wait_for_ticks(2)
    words = ("P1", "new-pump", "--date", "2025-04-30 14:00", "--cost", "180000", "--note", "Größer \x1b[2J")
    assert maintenance(*words)[0] == 0
    (published,) = agent.wait_for(lambda: broker.received("maintenance"))
    assert published.items() >= {"time": "2025-04-30T08:30:00Z", "work": "new_pump", "cost": 180000.0}.items()
    agent.wait_for(lambda: broker.received("health")[-1].get("baseline_since") == "2025-04-30T08:30:00Z")
    assert "recorded already" in maintenance(*words)[1]
    assert maintenance() == (0, "30 Apr 2025, 14:00  P1  new pump  ₹1,80,000  Größer  [2J\n")


def test_work_recorded_before_the_first_start_is_kept(agent, maintenance):
    assert maintenance() == (0, "No maintenance is recorded.\n")
    assert "with the agent's next poll" in maintenance("P1", "overhaul")[1]
    assert "in the future" in maintenance("P1", "recalibration", "--date", "2199-01-01")[1]
    agent.start().wait_for_ticks(2)
    assert [got.fields["work"] for got in agent.stored("maintenance")] == ["overhaul"]


@pytest.mark.parametrize(
    ("words", "cure"),
    [
        (("p1", "overhaul"), "did you mean 'P1'"),
        (("P1", "overhaul", "--date", "04/05/2025"), "year first"),
        (("P1", "overhaul", "--cost", "-5"), "--cost"),
        (("P1", "overhaul", "--cost", "nan"), "--cost"),
        (("P1", "--date", "2025-04-30"), "Name the pump and the work"),
    ],
)
def test_bad_input_changes_nothing(agent, maintenance, words, cure):
    status, output = maintenance(*words)
    assert status == 2
    assert cure in output
    assert not agent.state_dir.exists()
