"""A common header and a dark panel, polled over Modbus by `pumpwatch run`."""

from contextlib import ExitStack
from pathlib import Path

import pytest

from pumpwatch.servers import Mosquitto
from pumpwatch.simulator.catalogue import build
from pumpwatch.simulator.gateway import Gateway
from pumpwatch.simulator.meters import wire
from pumpwatch.simulator.patterns import DAY_S, HOUR_S, NEVER
from pumpwatch.simulator.scenario import Options
from pumpwatch.simulator.site_file import write_site
from tests.support.servers import Subscriber, wait_for
from tests.support.simulation import start

SUPPLY_ON_S, SUPPLY_OFF_S = 6 * HOUR_S, 10 * HOUR_S  # on the first day, when HP1 stands by
PUMPS = ("HP1", "HP2", "HP3")


class LiveStation:
    """A scenario with perfect instruments, held at the moment `time_s`."""

    def __init__(self, name: str, stack: ExitStack) -> None:
        self.time_s = SUPPLY_ON_S
        self._stack = stack
        scenario = build(name, Options(noise=0))
        self.system = scenario.installations[0].system
        devices, sources = wire(scenario.instruments)
        gateway = stack.enter_context(Gateway(devices, lambda _: scenario.read(self.time_s), interval_s=0.25))
        self.site = gateway.site(scenario.site("signals", sources))

    def run_agent(self, broker: Mosquitto, folder: Path) -> None:
        self.subscriber = self._stack.enter_context(Subscriber(broker.port))
        site = write_site(folder, self.site | {"mqtt": {"host": broker.host, "port": broker.port}})
        self._agent = start(self._stack, folder / "agent.log", "run", "-c", site)

    def poll_in_which(self, *states: str) -> dict[str, dict]:
        """The samples of the next poll that finds the station's meters, and the three pumps in these states."""
        seen = len(self.subscriber.payloads("sample"))

        def find() -> dict[str, dict] | None:
            polls: dict[str, dict[str, dict]] = {}
            for sample in self.subscriber.payloads("sample")[seen:]:
                polls.setdefault(sample["time"], {})[sample.get("pump") or sample["station"]] = sample
            truth = self.system.state(self.time_s)
            for poll in polls.values():
                is_current = abs(poll.get("H", {}).get("flow_m3h", -1) - truth.flow_m3h) < 0.1
                if is_current and tuple(poll.get(name, {}).get("state") for name in PUMPS) == states:
                    return poll
            return None

        return wait_for(find, lambda: (self.subscriber.payloads("sample")[-4:], self._agent.last_words()))


def test_a_header_is_judged_as_a_whole_and_a_pump_alone_gets_its_flow(stack, broker, tmp_path):
    station = LiveStation("header", stack)
    station.run_agent(broker, tmp_path)
    poll, truth = station.poll_in_which("stopped", "running", "running"), station.system.state(SUPPLY_ON_S)
    power_kw = truth.duties[1].power_kw + truth.duties[2].power_kw
    assert (poll["H"]["pumps_running"], poll["H"]["power_kw"]) == (2, pytest.approx(power_kw, abs=0.02))
    efficiency = truth.flow_m3h * truth.head_m / 367.76 / power_kw
    assert poll["H"]["wire_to_water_efficiency"] == pytest.approx(efficiency, rel=1e-3)
    assert poll["HP2"]["power_kw"] == pytest.approx(truth.duties[1].power_kw, abs=0.01)
    assert not {"flow_m3h", "wire_to_water_efficiency"} & {*poll["HP2"], *poll["HP3"]}  # a share is not a measurement
    assert "pumpwatch/header/stations/H/sample" in {message.topic for message in station.subscriber.messages}

    station.system.branches[2].schedule = NEVER
    poll, alone = station.poll_in_which("stopped", "running", "stopped"), station.system.state(SUPPLY_ON_S).duties[1]
    assert poll["HP2"]["flow_m3h"] == pytest.approx(alone.flow_m3h, abs=0.01)
    efficiency = alone.flow_m3h * alone.head_m / 367.76 / alone.power_kw
    assert poll["HP2"]["wire_to_water_efficiency"] == pytest.approx(efficiency, rel=1e-3)


def test_a_dark_panel_means_stopped_and_raises_no_alert(stack, broker, tmp_path):
    station = LiveStation("dark-panel", stack)
    for name in PUMPS:
        station.site["pumps"][name]["thresholds"] = {"communication_delay": "2s" if name == "HP3" else "1s"}
    # The control: HP3's meter goes just as dark, but the site file does not say that it may. Its alert comes last.
    station.site["pumps"]["HP3"]["silent_when_stopped"] = False
    station.run_agent(broker, tmp_path)
    station.poll_in_which("stopped", "running", "running")

    station.time_s = SUPPLY_OFF_S
    alerts = wait_for(lambda: station.subscriber.payloads("alert"), "the control's alert")
    assert {(alert["kind"], alert["subject"]) for alert in alerts} == {("communication", "HP3_power")}
    dark = [sample for sample in station.subscriber.payloads("sample") if sample.get("pump") == "HP2"][-1]
    assert dark["state"] == "stopped"
    assert "wire_to_water_efficiency" not in dark

    station.time_s = DAY_S + SUPPLY_ON_S
    assert station.poll_in_which("running", "stopped", "running")["H"]["pumps_running"] == 2
    assert {alert["subject"] for alert in station.subscriber.payloads("alert")} == {"HP3_power"}
