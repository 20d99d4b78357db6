"""A scenario played in real time, as meters on Modbus."""

from pumpwatch.servers import LOOPBACK
from pumpwatch.simulator.gateway import Gateway
from pumpwatch.simulator.meters import wire
from pumpwatch.simulator.scenario import Entry, Scenario


def play(
    scenario: Scenario, origin_s: float, host: str = LOOPBACK, port: int = 0, interval_s: float = 1.0
) -> tuple[Gateway, Entry]:
    """A gateway, not yet serving, and the site that polls it. The scenario began at the Unix time `origin_s`."""
    devices, sources = wire(scenario.instruments)
    gateway = Gateway(devices, lambda time_s: scenario.read(time_s - origin_s), host, port, interval_s)
    return gateway, gateway.site(scenario.site("signals", sources))
