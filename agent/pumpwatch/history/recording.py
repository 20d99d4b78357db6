"""A recorded file as rows in time order, and as snapshots for the engine."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import islice, pairwise
from pathlib import Path
from typing import NamedTuple
from zoneinfo import ZoneInfo

from pumpwatch.config import Site
from pumpwatch.errors import InputError
from pumpwatch.history.columns import UnitCheck, wanted_columns
from pumpwatch.history.gather import find_rates, gather, long_entries, wide_entries
from pumpwatch.history.layout import Layout, LayoutFinder
from pumpwatch.history.loader import Load, TableLoader
from pumpwatch.history.progress import ROWS_BETWEEN_REPORTS, Progress
from pumpwatch.history.spacing import Steps, with_spans
from pumpwatch.history.spool import Spool
from pumpwatch.history.tags import TagIndex
from pumpwatch.history.tally import Tally
from pumpwatch.records import Snapshot
from pumpwatch.tables.files import open_tables
from pumpwatch.tables.table import HEAD_ROWS, Table, quoted

_NOTABLE_GAPS = 0.05  # of the whole period


class RecordedRow(NamedTuple):
    """Values as the file has them, under the site file's names for its columns. What is not known is absent."""

    time_s: float
    span_s: float
    values: dict[str, float]


class Recording:
    """Making one reads the whole file, and raises InputError for whatever is wrong or ambiguous in it."""

    def __init__(self, path: Path, site: Site, progress: Progress | None = None) -> None:
        self.path = path
        self._site, self._progress = site, progress
        self._wanted = wanted_columns(site)
        self._tally = Tally()
        self.columns = [column.name for column in self._wanted]

        spool, is_long = self._read()
        self._spool, self.spacing_s = self._as_rows(spool, is_long)
        steps = _steps(self._spool)
        if not steps.times or self._tally.skipped.total() > len(spool):
            raise InputError("\n".join([f"{path}: few or none of its rows can be used.", *self._tally.notes()]))
        self.rows = steps.times
        self.rows_skipped = self._tally.skipped.total()
        self.cells_unreadable = self._tally.unreadable.total()
        self.start_s, self.end_s = steps.first_s, steps.last_s + self.spacing_s
        self._review(spool, steps)
        self.notes = self._tally.notes()

    def values(self) -> Iterator[RecordedRow]:
        for time_s, span_s, values in self._rows():
            known = {name: value for name, value in zip(self.columns, values, strict=True) if value == value}
            yield RecordedRow(time_s, span_s, known)

    def snapshots(self) -> Iterator[Snapshot]:
        places = {name: index for index, name in enumerate(self.columns)}
        plans: dict[str, list[tuple[str, int, float, float]]] = defaultdict(list)
        for entry in self._site.inputs("recorded"):
            plans[entry.asset].append((entry.signal, places[entry.column], entry.scale, entry.offset))
        for time_s, span_s, values in self._rows():
            readings: dict[str, dict[str, float]] = {}
            for asset, plan in plans.items():
                signals = readings[asset] = {}
                for signal, index, scale, offset in plan:
                    value = values[index]
                    if value == value:  # not NaN; `math.isnan` would cost a third more
                        signals[signal] = value * scale + offset
            yield Snapshot(time_s, span_s, readings)

    def _rows(self) -> Iterator[tuple[float, float, tuple[float, ...]]]:
        for count, row in enumerate(with_spans(self._spool.rows(), self.spacing_s), 1):
            if self._progress and count % ROWS_BETWEEN_REPORTS == 0:
                self._progress("Replaying", count / self.rows)
            yield row

    def _read(self) -> tuple[Spool, bool]:
        """All values, and whether they are in long form."""
        settings = self._site.recording
        with open_tables(self.path, self.columns, encoding=settings.encoding, separator=settings.separator) as tables:
            layouts = self._layouts(tables)
            is_long = layouts[0][1].long is not None
            spool = Spool(1 if is_long else len(self._wanted))
            tags = TagIndex(self._wanted, UnitCheck(settings.check_units))
            zone = ZoneInfo(self._site.timezone)
            load = Load(self._wanted, settings, zone, spool, tags, self._tally, self._progress)
            loaders = [TableLoader(table, layout, load) for table, layout in layouts]
            for loader in loaders:
                loader.run()
        if is_long:
            tags.require_all(str(self.path))
        else:
            _check_sheets_follow(loaders, [table for table, _ in layouts])
        return spool, is_long

    def _layouts(self, tables: Sequence[Table]) -> list[tuple[Table, Layout]]:
        """The table to read; or several, for a workbook with a sheet for each month."""
        settings = self._site.recording
        if settings.sheet and tables and tables[0].separator is None:
            tables = [_named_sheet(self.path, tables, settings.sheet)]
        if not tables:
            raise InputError(f"{self.path}: the workbook has no visible sheet.")
        finders = [
            LayoutFinder(table, list(islice(table.rows(), HEAD_ROWS)), self._wanted, settings) for table in tables
        ]
        most = max(finder.fit for finder in finders)
        best = [(table, finder) for table, finder in zip(tables, finders, strict=True) if finder.fit == most]
        return [(table, finder.layout()) for table, finder in best]

    def _as_rows(self, spool: Spool, is_long: bool) -> tuple[Spool, float]:
        """A wide spool and its spacing."""
        stated_s = self._site.recording.spacing
        row_step_s = None if is_long else _steps(spool).usual_s
        if is_long or self._is_sparse(spool):
            entries = partial(long_entries if is_long else wide_entries, spool)
            rates = find_rates(entries())
            if is_long or (rates.is_scattered and (rates.spacing_s or 0) > 1.5 * (row_step_s or 0)):
                spacing_s = stated_s or rates.spacing_s or self._assumed_spacing_s()
                rows = gather(entries, len(self._wanted), rates, min(spacing_s, rates.spacing_s or spacing_s))
                return rows, stated_s or _steps(rows).usual_s or spacing_s
        return spool, stated_s or row_step_s or self._assumed_spacing_s()

    def _is_sparse(self, spool: Spool) -> bool:
        """Whether the first rows are mostly blank, as where each tag's own time has a row."""
        head = [values for _, _, values in islice(spool.rows(), HEAD_ROWS)]
        return 3 * sum(value == value for values in head for value in values) <= 2 * len(head) * len(self._wanted)

    def _assumed_spacing_s(self) -> float:
        spacing_s = self._site.poll_interval_s
        self._tally.remark(
            f"With only one time, its row is taken to cover {spacing_s:g} s; if not, set recording.spacing."
        )
        return spacing_s

    def _review(self, spool: Spool, steps: Steps) -> None:
        """Notes on what would make the totals smaller than the user expects."""
        if repeats := len(spool) - sum(1 for _ in spool.times()):
            self._tally.remark(f"Rows that repeat a time: {repeats:,}. The last for each time was used.")
        gaps = steps.gaps_s(self.spacing_s) / (self.end_s - self.start_s)
        if gaps > _NOTABLE_GAPS:
            self._tally.remark(
                f"Gaps make up {gaps:.0%} of the period and count for nothing. Each row covers {self.spacing_s:g} s; "
                "if some cover more, set recording.spacing."
            )
        empty = set(range(len(self.columns)))
        for _, _, values in self._spool.rows():
            empty = {index for index in empty if values[index] != values[index]}
            if not empty:
                return
        if len(empty) == len(self.columns):
            raise InputError(
                "\n".join([f"{self.path}: none of the site's columns holds a number.", *self._tally.notes()])
            )
        names = ", ".join(quoted(self.columns[index]) for index in sorted(empty)[:5])
        self._tally.remark(f"Columns with no value at all: {names}{', and more' if len(empty) > 5 else ''}.")


def _steps(spool: Spool) -> Steps:
    steps = Steps()
    for time_s, _ in spool.times():
        steps.see(time_s)
    return steps


def _named_sheet(path: Path, sheets: Sequence[Table], title: str) -> Table:
    for sheet in sheets:
        if sheet.title.strip().casefold() == title.strip().casefold():
            return sheet
    titles = ", ".join(quoted(sheet.title) for sheet in sheets[:20])
    raise InputError(f"{path}: no sheet is named {quoted(title)}, as recording.sheet says. It has {titles}.")


def _check_sheets_follow(loaders: list[TableLoader], sheets: list[Table]) -> None:
    """Sheets for the same period are rival versions, or belong to different pumps."""
    periods = sorted(
        (one.first_s, one.last_s, sheet.name, sheet.title) for one, sheet in zip(loaders, sheets, strict=True)
    )
    for (first_s, last_s, name, _), (next_first_s, next_last_s, _, title) in pairwise(periods):
        if 2 * (min(last_s, next_last_s) - next_first_s) > min(last_s - first_s, next_last_s - next_first_s):
            raise InputError(
                f"{name}: sheet {quoted(title)} has the same columns for the same times. "
                "Set recording.sheet to the one to read."
            )
