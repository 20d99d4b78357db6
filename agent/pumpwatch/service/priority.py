"""Polling comes first.

Python runs one thread at a time, and a busy one makes every Modbus exchange wait its turn. So long jobs pause between
their parts while a poll is under way. They do not stop, since a poll of dead devices may take the whole interval.
"""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

_PAUSE_PER_CPU_SECOND = 4.0
_LONGEST_PAUSE_S = 0.5


class PollPriority:
    def __init__(self) -> None:
        self._idle = threading.Event()
        self._idle.set()
        self._thread = threading.local()

    @contextmanager
    def polling(self) -> Iterator[None]:
        self._idle.clear()
        try:
            yield
        finally:
            self._idle.set()

    def give_way(self) -> None:
        """Pause in proportion to the processor time that this thread has used since it last asked."""
        cpu_s = time.thread_time()
        used_s = cpu_s - getattr(self._thread, "cpu_s", cpu_s)
        self._thread.cpu_s = cpu_s
        self._idle.wait(min(_LONGEST_PAUSE_S, _PAUSE_PER_CPU_SECOND * used_s))
