import pytest

from tests.support.agent import Agent, Meters, site_document


@pytest.fixture
def meters(stack):
    return stack.enter_context(Meters())


@pytest.fixture
def agent(stack, meters, tmp_path):
    """Not yet started. No test may leave a traceback in its log."""
    agent = stack.enter_context(Agent(tmp_path / "agent", site_document(meters.settings)))
    yield agent
    assert "Traceback" not in agent.log, agent.log
