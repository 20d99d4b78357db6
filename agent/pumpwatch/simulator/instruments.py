"""Instruments: what each signal truly is, and what a real meter makes of it."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from random import Random
from typing import NamedTuple, TypeAlias

from pumpwatch.simulator.patterns import ALWAYS, DAY_S, Pattern, Schedule, wander
from pumpwatch.simulator.pump import KPA_PER_M, LINE_VOLTAGE_V
from pumpwatch.simulator.system import State, System

DESIGN_HZ = 50.0
BAR_PER_M = KPA_PER_M / 100

Probe: TypeAlias = Callable[[State], float]


class _Sensor(NamedTuple):
    """A kind of instrument. Errors are fractions of the reading: the largest bias, and a usual standard deviation."""

    unit: str
    decimals: int
    bias: float
    noise: float


SENSORS = {
    "flow": _Sensor("m3/h", 2, 0.015, 0.012),
    "suction_pressure": _Sensor("bar", 3, 0.005, 0.010),
    "discharge_pressure": _Sensor("bar", 3, 0.005, 0.004),
    "head": _Sensor("m", 2, 0.005, 0.005),
    "power": _Sensor("kW", 2, 0.008, 0.006),
    "speed": _Sensor("Hz", 2, 0.001, 0.001),
    "power_factor": _Sensor("", 3, 0.002, 0.002),
    **{f"current_l{phase}": _Sensor("A", 2, 0.008, 0.005) for phase in (1, 2, 3)},
    **{f"voltage_l{phase}": _Sensor("V", 1, 0.004, 0.002) for phase in (1, 2, 3)},
}


def header_probe(signal: str) -> Probe:
    """The true value of a signal that is measured beyond the pumps' valves, or for all pumps at once."""
    probes: dict[str, Probe] = {
        "flow": lambda state: state.flow_m3h,
        "head": lambda state: state.head_m,
        "power": lambda state: sum(duty.power_kw for duty in state.duties),
        "suction_pressure": lambda state: state.suction_m * BAR_PER_M,
        "discharge_pressure": lambda state: max(state.suction_m + state.head_m, 0.0) * BAR_PER_M,
    }
    return probes[signal]


def pump_probe(signal: str, system: System, index: int) -> Probe:
    """The true value of a signal that is measured at one pump, before its delivery valve."""
    pump = system.branches[index].pump

    def power_factor(state: State) -> float:
        return pump.power_factor(state.duties[index].power_kw)

    def current_a(state: State) -> float:
        power_kw = state.duties[index].power_kw
        return power_kw and 1000 * power_kw / (math.sqrt(3) * LINE_VOLTAGE_V * power_factor(state))

    probes: dict[str, Probe] = {
        "flow": lambda state: state.duties[index].flow_m3h,
        "power": lambda state: state.duties[index].power_kw,
        "speed": lambda state: state.duties[index].speed * DESIGN_HZ,
        "suction_pressure": header_probe("suction_pressure"),
        "discharge_pressure": lambda state: (state.suction_m + state.duties[index].head_m) * BAR_PER_M,
        "power_factor": power_factor,
        "current": current_a,
        "voltage": lambda _: LINE_VOLTAGE_V / math.sqrt(3),
    }
    return probes.get(signal) or probes[signal.partition("_")[0]]


class Fault(NamedTuple):
    """From `onset_s` on, the reading is `gain` times what it should be; with no gain, it holds its last value."""

    onset_s: float
    gain: float | None = None


@dataclass(slots=True)
class Instrument:
    asset: str
    signal: str
    probe: Probe
    rng: Random
    gain: Pattern  # its bias, and the slow drift of that
    noise: float = 0.0
    spike_chance: float = 0.0
    available: Schedule = ALWAYS  # no reading while this is off
    fault: Fault | None = None
    _last: float | None = None

    @property
    def unit(self) -> str:
        return SENSORS[self.signal].unit

    @property
    def column(self) -> str:
        return f"{self.asset}_{self.signal}"

    def read(self, time_s: float, states: list[State], span_s: float = 0.0) -> float | None:
        """The mean over the states of a span, in `unit`. None if the instrument is dark all through it."""
        if self.available(time_s + 0.95 * span_s) <= -0.9 * span_s:
            return None
        value = self.probe(states[0]) if len(states) == 1 else sum(map(self.probe, states)) / len(states)
        if value:
            value *= self.gain(time_s) + self.noise * self.rng.gauss()
            if self.rng.random() < self.spike_chance:
                value *= self.rng.choice((0.0, 0.3, 3.0, 8.0))
        if self.fault and time_s >= self.fault.onset_s:
            if self.fault.gain is not None:
                value *= self.fault.gain
            elif self._last is not None:
                return self._last
        self._last = round(value, SENSORS[self.signal].decimals)
        return self._last


def fit(asset: str, signal: str, probe: Probe, rng: Random, noise: float) -> Instrument:
    """An instrument with errors of its own. `noise` multiplies its scatter and drift; 0 makes it perfect."""
    sensor, own = SENSORS[signal], Random(rng.random())
    bias = own.uniform(-1, 1) * sensor.bias * min(noise, 1.0)
    gain = wander(own, 1 + bias, 0.15 * sensor.bias * noise, (2.3 * DAY_S, 17 * DAY_S))
    return Instrument(asset, signal, probe, own, gain, sensor.noise * own.uniform(0.5, 1.7) * noise)
