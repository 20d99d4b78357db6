"""What the forwarder asks of an output."""

from collections.abc import Mapping, Sequence
from typing import Any, Protocol, TypeAlias

from pumpwatch.config.outputs import OutputSettings
from pumpwatch.store.codec import Entry
from pumpwatch.store.outbox import Refusal

Status: TypeAlias = Mapping[str, Any]
Refusals: TypeAlias = dict[int, Refusal]  # by place in the batch

_MAX_REASON_LENGTH = 300


class LinkError(Exception):
    """Nothing is known to have arrived, and the records are not at fault: keep them, and try again."""

    def __init__(self, message: str, retry_after_s: float = 0.0) -> None:
        super().__init__(message)
        self.retry_after_s = retry_after_s


class Output(Protocol):
    """One thread uses it. All but `close` may raise LinkError, after which it is closed and opened again."""

    name: str
    largest_batch: int
    keeps_health_history: bool

    @property
    def settings(self) -> OutputSettings: ...

    def open(self) -> None: ...

    def send(self, entries: Sequence[Entry]) -> Refusals:
        """Returns when the server has accepted every entry but those that it refused."""

    def send_status(self, status: Status) -> None: ...

    def keep_alive(self) -> None:
        """Called about once a second."""

    def close(self) -> None: ...


def plain_reason(text: str, secrets: Sequence[str] = ()) -> str:
    """What a server said, fit for a log: short, on one line, and without the credentials that some repeat."""
    for secret in filter(None, secrets):
        text = text.replace(secret, "***")
    text = " ".join("".join(sign if sign.isprintable() else " " for sign in text[: 4 * _MAX_REASON_LENGTH]).split())
    return text if len(text) <= _MAX_REASON_LENGTH else f"{text[:_MAX_REASON_LENGTH]}…"
