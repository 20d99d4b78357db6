"""For commands that run until they are told to stop."""

import argparse
import signal
import time

from pumpwatch.hydraulics.units import Kind, parse_quantity


def duration_s(text: str) -> float:
    """An argument such as `30s` or `15min`. A number alone is seconds."""
    try:
        seconds = parse_quantity(text, Kind.DURATION, "s")
    except ValueError as error:
        raise argparse.ArgumentTypeError(str(error)) from None
    if seconds <= 0:
        raise argparse.ArgumentTypeError("must be more than 0, such as 30s or 15min")
    return seconds


class Ending:
    """Notes Ctrl-C, SIGTERM and a closed terminal, so that the command can tidy up and exit 0."""

    def __init__(self) -> None:
        self._signalled = False
        self._deadline = float("inf")
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            signal.signal(number, self._note)

    def _note(self, *_: object) -> None:
        self._signalled = True

    def after(self, seconds: float | None) -> None:
        """Also end this long from now."""
        if seconds is not None:
            self._deadline = time.monotonic() + seconds

    @property
    def due(self) -> bool:
        return self._signalled or time.monotonic() >= self._deadline

    def wait(self, seconds: float = float("inf")) -> bool:
        """Wait this long, or until the end. True if the end has come."""
        until = time.monotonic() + seconds
        while not self.due and (left_s := until - time.monotonic()) > 0:
            time.sleep(min(left_s, 0.1))
        return self.due
