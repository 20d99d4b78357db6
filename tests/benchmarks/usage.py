"""What a process has used, as the Linux kernel counts it."""

import os
import re
import subprocess
import time
from pathlib import Path
from typing import NamedTuple


class Usage(NamedTuple):
    """Totals over all of its threads, since it began."""

    time_s: float
    cpu_s: float
    resident_mib: float
    peak_mib: float
    written_bytes: int

    @classmethod
    def of(cls, pid: int) -> "Usage":
        status, io = (Path(f"/proc/{pid}/{name}").read_text() for name in ("status", "io"))
        # The process's CPU clock, as clock_getcpuclockid() names it. /proc counts only hundredths of a second.
        cpu_s = time.clock_gettime((~pid << 3) | 2)
        resident_mib, peak_mib = (_entry(status, name) / 1024 for name in ("VmRSS", "VmHWM"))
        return cls(time.time(), cpu_s, resident_mib, peak_mib, _entry(io, "write_bytes"))


def _entry(text: str, name: str) -> int:
    return int(re.search(rf"^{name}:\s*(\d+)", text, re.MULTILINE)[1])


class Window(NamedTuple):
    first: Usage
    last: Usage

    @property
    def seconds(self) -> float:
        return self.last.time_s - self.first.time_s

    @property
    def cores(self) -> float:
        return (self.last.cpu_s - self.first.cpu_s) / self.seconds

    def holds(self, time_s: float) -> bool:
        return self.first.time_s <= time_s < self.last.time_s


def sleep_until_before_a_tick(seconds: float = 0.0) -> None:
    """For about this long. A window that begins and ends here holds a whole number of polls."""
    time.sleep(max(seconds - 0.5, 0))
    time.sleep((0.95 - time.time()) % 1)


def watch(pid: int, warm_up_s: float, seconds: float) -> Window:
    sleep_until_before_a_tick(warm_up_s)
    first = Usage.of(pid)
    sleep_until_before_a_tick(seconds)
    return Window(first, Usage.of(pid))


class Cost(NamedTuple):
    cpu_s: float
    peak_mib: float


def cost_of(command: list[str]) -> Cost:
    """Run a command to its end, which must be a success.

    Its peak memory is read while it runs, since the figure that wait4() gives starts from the parent's.
    """
    peak_mib = 0.0
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as process:
        while not (ended := os.wait4(process.pid, os.WNOHANG))[0]:
            status = Path(f"/proc/{process.pid}/status").read_text()
            peak_mib = _entry(status, "VmHWM") / 1024 if "VmHWM" in status else peak_mib
            time.sleep(0.02)
    _, status_code, used = ended
    if status_code:
        raise subprocess.CalledProcessError(os.waitstatus_to_exitcode(status_code), command)
    return Cost(used.ru_utime + used.ru_stime, peak_mib)
