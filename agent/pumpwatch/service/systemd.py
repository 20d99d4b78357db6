"""Telling systemd that the agent is ready and alive, as sd_notify(3) does. Without systemd it does nothing."""

import logging
import os
import socket
import time

log = logging.getLogger(__name__)

_PINGS_PER_PERIOD = 4


class Systemd:
    def __init__(self) -> None:
        address = os.environ.get("NOTIFY_SOCKET", "")
        self._address = f"\0{address[1:]}" if address.startswith("@") else address
        period_us = os.environ.get("WATCHDOG_USEC", "")
        is_ours = os.environ.get("WATCHDOG_PID", str(os.getpid())) == str(os.getpid())
        self.ping_every_s = int(period_us) / 1e6 / _PINGS_PER_PERIOD if period_us.isdecimal() and is_ours else None
        self._next_ping_s = 0.0

    def notify(self, message: str) -> None:
        if not self._address:
            return
        try:
            with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as channel:
                channel.setblocking(False)
                channel.sendto(message.encode(), self._address)
        except OSError as error:
            log.warning("Cannot notify systemd: %s.", error.strerror)

    def reloading(self) -> None:
        self.notify(f"RELOADING=1\nMONOTONIC_USEC={time.monotonic_ns() // 1000}")

    def alive(self) -> None:
        if self.ping_every_s and time.monotonic() >= self._next_ping_s:
            self._next_ping_s = time.monotonic() + self.ping_every_s
            self.notify("WATCHDOG=1")
