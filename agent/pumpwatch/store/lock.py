"""One writer for each store. The kernel releases the lock however its holder ends."""

import fcntl
import os
import threading
from pathlib import Path

from pumpwatch.errors import InputError, RunError

_FILE_NAME = "lock"
_RETRY_S = 0.05


class StoreInUseError(RunError):
    """Another process writes to this store."""


class WriterLock:
    def __init__(self, state_dir: Path, patience_s: float) -> None:
        """Make the folder if need be, and take the lock. A command may hold it for a moment, hence the patience."""
        try:
            state_dir.mkdir(parents=True, exist_ok=True)
            self._descriptor = os.open(state_dir / _FILE_NAME, os.O_RDWR | os.O_CREAT, 0o644)
        except OSError as error:
            raise InputError(
                f"state_dir: cannot write in {state_dir}: {error.strerror}. Choose a folder that this user may write."
            ) from None
        for _ in range(round(patience_s / _RETRY_S) + 1):
            if _try_lock(self._descriptor, fcntl.LOCK_EX):
                return
            threading.Event().wait(_RETRY_S)
        os.close(self._descriptor)
        raise StoreInUseError(
            f"The store in {state_dir} is in use: another agent is already running on it. "
            "Stop that agent, or give this site file a state_dir of its own."
        )

    def release(self) -> None:
        os.close(self._descriptor)


def is_locked(state_dir: Path) -> bool:
    try:
        with (state_dir / _FILE_NAME).open("rb") as file:
            return not _try_lock(file.fileno(), fcntl.LOCK_SH)
    except FileNotFoundError:
        return False


def _try_lock(descriptor: int, mode: int) -> bool:
    try:
        fcntl.flock(descriptor, mode | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True
