"""Drives the live engine over a recording."""

from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any

from pumpwatch.analysis.engine import Engine
from pumpwatch.config import Site
from pumpwatch.history.progress import Progress
from pumpwatch.history.recording import Recording
from pumpwatch.records import Record, RecordKind

_ALERT_FIELDS = ("kind", "subject", "raised_at", "cleared_at", "owner", "message")


class Replay:
    """Iterate over it, once, for the records. After that, `engine` and `result()` hold the outcome."""

    def __init__(self, recording: Recording, site: Site, emit: Collection[RecordKind]) -> None:
        self.recording = recording
        self.engine = Engine(site.plant("recorded"), emit={*emit, "alert"})
        self._alerts: dict[str, dict[str, dict[str, Any]]] = {}  # by asset and alert id
        self._records = self._run("alert" in emit)

    def __iter__(self) -> Iterator[Record]:
        return self._records

    def result(self) -> dict[str, Any]:
        """The document of `replay --json`. Runs whatever is left of the recording first."""
        for _ in self._records:
            pass
        summary = self.engine.summary()
        for group in ("pumps", "stations"):
            for name, asset in summary.get(group, {}).items():
                latest = {(alert["kind"], alert.get("subject"), alert["raised_at"]): alert for alert in asset["alerts"]}
                asset["alerts"] = [
                    latest.get((alert["kind"], alert["subject"], alert["raised_at"]), alert)
                    for alert in self._alerts.get(name, {}).values()
                ]
        recording = self.recording
        return {
            "rows": recording.rows,
            "rows_skipped": recording.rows_skipped,
            "cells_unreadable": recording.cells_unreadable,
            **summary,
        }

    def _run(self, gives_alerts: bool) -> Iterator[Record]:
        for records in self._steps():
            for record in records:
                if record.kind == "alert":
                    self._remember(record)
                if gives_alerts or record.kind != "alert":
                    yield record

    def _steps(self) -> Iterator[list[Record]]:
        yield from map(self.engine.step, self.recording.snapshots())
        yield self.engine.finish()

    def _remember(self, record: Record) -> None:
        """The engine forgets old alerts, to stay small. The result lists them all, with the words of their raising."""
        fields = record.fields
        alerts = self._alerts.setdefault(record.asset, {})
        alert = alerts.setdefault(str(fields["alert_id"]), {name: fields.get(name) for name in _ALERT_FIELDS})
        alert["cleared_at"] = fields.get("cleared_at")


def replay(path: Path, site: Site, emit: Collection[RecordKind] = (), progress: Progress | None = None) -> Replay:
    """Read the file, which may raise InputError, and set up the engine to build records of the `emit` kinds."""
    return Replay(Recording(path, site, progress), site, emit)
