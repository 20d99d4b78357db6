"""A long run, outside CI: `pytest -s tests/soak/twenty_agents.py`."""

import pytest

from tests.support.agent import Agent, Meters, site_document
from tests.support.chaos import assert_delivered
from tests.support.destinations import Broker, Database


@pytest.mark.timeout(1800)
def test_twenty_agents_share_one_broker_and_one_database(stack, tmp_path):
    """All call their pumps P1 and P2, and their names differ only at the end."""
    broker, database = Broker(stack, tmp_path), Database(stack, tmp_path)
    agents = []
    for number in range(20):
        meters = stack.enter_context(Meters())
        site = site_document(meters.settings, ("P1", "P2"), f"Municipal water works, pumping station {number}")
        site |= {"poll_interval": "1s", "mqtt": broker.section(), "influxdb": database.section()}
        agents.append(stack.enter_context(Agent(tmp_path / f"agent{number}", site)).start())
    agents[-1].wait_for_ticks(10)
    assert broker.link.connections == len(agents), "an agent lost its connection to another"
    for destination in (broker, database):
        destination.restart()
    for agent in agents[::4]:
        agent.kill()
        agent.start()
    agents[-1].wait_for_ticks(20)
    assert [agent.stop() for agent in agents] == [0] * len(agents)
    stored = sum(len(agent.stored("sample")) for agent in agents)
    delivered = {each.name: sum(assert_delivered(agent, each) for agent in agents) for each in (broker, database)}
    print({"stored": stored, **delivered})
    assert delivered["mqtt"] >= delivered["influxdb"] == stored
