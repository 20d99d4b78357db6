"""Follows one pump or station from sample to sample, and closes its intervals."""

from collections.abc import Collection

from pumpwatch.analysis.blocks import same_pumps
from pumpwatch.analysis.instruments import check_missing, impossibility, stopped_contradiction
from pumpwatch.analysis.judge import BASELINE_CHECKS, Judge
from pumpwatch.analysis.observation import Observation, Steady, combination_of
from pumpwatch.analysis.observer import DESIGN_SPEED, Observer
from pumpwatch.analysis.operation import OperationWatch
from pumpwatch.analysis.plant import Plant
from pumpwatch.analysis.results import Results
from pumpwatch.analysis.rig import Rig
from pumpwatch.analysis.state import AssetState
from pumpwatch.analysis.steadiness import LONGEST_STEADY_SPAN_S
from pumpwatch.analysis.totals import book as book_totals
from pumpwatch.analysis.verification import LEAST_STEADY_S
from pumpwatch.records import INTERVAL_S, Fields, Readings, Record, RecordKind
from pumpwatch.signals import SIGNALS

_EARLY_VERDICTS_UNTIL_S = 2 * INTERVAL_S
_ROWS_BETWEEN_HEALTH = 24
_NO_FLOW_SHARE = 0.05


class Monitor:
    def __init__(self, plant: Plant, rig: Rig, state: AssetState, emit: Collection[RecordKind]) -> None:
        self.plant, self.rig, self.state = plant, rig, state
        self.observer = Observer(rig)
        self.results = Results(rig)
        self.station: Monitor | None = None
        self.pumps: list[Monitor] = []
        self._operation = OperationWatch(rig)
        self._emits_samples, self._emits_intervals = "sample" in emit, "interval" in emit
        self._has_registers = bool(rig.known & {"energy", "volume", "apparent_energy"})
        self._checks_flow = "flow" in rig.asset.signals and (rig.has_power or "running" in rig.known or rig.has_speed)
        self._checks_readings = not rig.is_judged_by_its_pumps and bool(rig.watched_signals)
        self._least_flow_m3h = min(sheet.duty_flow_m3h or 0.0 for sheet in rig.datasheets)
        state.scale.flow_m3h = max(state.scale.flow_m3h, rig.duty_flow_m3h)
        state.scale.power_kw = max(state.scale.power_kw, rig.duty_power_kw)
        self.observer.scale_to(state.scale.power_kw / len(rig.pumps))
        self.judge = self.new_judge()

    def new_judge(self) -> Judge:
        state = self.state
        return Judge(self.rig, state.judge, state.book, lambda quantity: state.instruments.culprit(self.rig, quantity))

    @property
    def is_in_doubt(self) -> bool:
        """One of its instruments, or of those that it shares, is under suspicion."""
        if self.state.in_doubt or any(pump.state.in_doubt for pump in self.pumps if not pump.rig.is_complete):
            return True
        return self.station is not None and not self.rig.is_complete and self.station.state.in_doubt

    @property
    def has_news(self) -> bool:
        state = self.state
        return bool(state.health_due or state.book.changes or self.judge.assessed or state.maintenance_due)

    def adopt(self, taught: AssetState) -> None:
        """Takes over a recording's judgements. Its open findings are raised here too, under their own ids."""
        state = self.state
        for check in BASELINE_CHECKS:
            state.book.release(check)
            if check in taught.book.evidence:
                state.book.evidence[check] = taught.book.evidence[check]
        for alert in taught.book.open:
            alert.causes = [check for check in alert.causes if check in BASELINE_CHECKS]
            if alert.causes:
                state.book.open.append(alert)
                state.book.changes.append(alert)
        state.judge, state.retired, state.maintenance_done = taught.judge, taught.retired, taught.maintenance_done
        state.maintenance_due = [e for e in state.maintenance_due if (e.time_s, e.work) not in state.maintenance_done]
        state.attributed, state.flow_share, state.wasted_share = (
            taught.attributed,
            taught.flow_share,
            taught.wasted_share,
        )
        if taught.ledger.usage.days > state.ledger.usage.days:
            state.ledger.usage = taught.ledger.usage
        state.book.now_s = max(state.book.now_s, taught.book.now_s)
        state.judge.wear.sudden.run, state.health_due = -1, True
        self.judge = self.new_judge()

    def release_lost_checks(self) -> None:
        """An edited site file may have taken away the device or signal that an alert is about."""
        asset, book = self.rig.asset, self.state.book
        for alert in list(book.open):
            lost_device = alert.kind == "communication" and alert.subject not in asset.devices.values()
            lost_signal = alert.kind == "instrument" and alert.subject in SIGNALS.keys() - asset.signals - {
                "head",
                "power",
            }
            if lost_device or lost_signal or not self._operation.can_raise(alert.kind):
                for check in list(alert.causes):
                    book.release(check)

    def step(self, seen: Observation, readings: Readings, silent: frozenset[str], out: list[Record]) -> None:
        state, rig = self.state, self.rig
        book, held = state.book, state.held
        book.now_s, gap_s = seen.time_s, 0.0
        if held is not None:
            gap_s = seen.time_s - held.time_s - held.span_s
            gap_s = gap_s if gap_s > 0.5 * held.span_s else 0.0
            self._book(held, held.steady and not gap_s and _runs_on(held, seen), out)
        state.held = seen
        start_s = seen.time_s - seen.time_s % INTERVAL_S
        if start_s != state.ledger.interval_start_s:
            self._turn_interval(start_s, out)
            state.instruments.look(rig, seen, readings, max(seen.span_s, INTERVAL_S), book)
        state.steadiness.mark(seen, gap_s, rig.thresholds)
        if self._has_registers:
            state.registers.book(state.ledger.today, seen, readings, gap_s, state.scale)
        if seen.running:
            self._check_running(seen, readings, silent)
        elif seen.running is False:
            self._check_stopped(seen)
        if silent or book.evidence:
            self._operation.check_devices(seen, silent, book)
        if book.open or state.instruments.in_doubt or state.in_doubt:
            self.note_doubt()
        if self._emits_samples:
            doubted = seen.suspect or (seen.running is not False and self.is_in_doubt)
            quality = "suspect" if doubted else "transient" if seen.running and not seen.steady else "good"
            out.append(Record("sample", rig.asset.kind, rig.name, seen.time_s, self.results.sample(seen, quality)))

    def finish(self, out: list[Record]) -> None:
        state = self.state
        held, state.held = state.held, None
        if held is None:
            return
        self._book(held, held.steady, out)
        self._end_piece()
        state.ledger.today.recoverable_energy_kwh += self.judge.finish(held.time_s)
        self._close_interval(out)
        state.ledger.close_day(ended=(held.time_s + held.span_s) // 86400 != state.ledger.day)
        state.ledger.day = None
        state.health_due = True

    def _check_running(self, seen: Observation, readings: Readings, silent: frozenset[str]) -> None:
        state, rig, book = self.state, self.rig, self.state.book
        finding = impossibility(rig, seen, state.usual) if self._checks_readings else None
        if finding:
            seen.suspect = True
        if seen.steady and (finding or book.evidence):
            state.instruments.report(rig, "impossible", finding, seen.span_s, book)
        if self._checks_flow and seen.flow_m3h is not None and not finding:
            self._check_flow(seen, seen.flow_m3h)
        if seen.steady:
            self._operation.check_running(seen, readings, book)
        if book.evidence or not all(map(readings.__contains__, rig.watched_signals)):
            check_missing(rig, seen, readings, silent, book)
            state.instruments.report(rig, "contradiction", None, seen.span_s, book)

    def _check_flow(self, seen: Observation, flow_m3h: float) -> None:
        state = self.state
        least_m3h = _NO_FLOW_SHARE * (self._least_flow_m3h or state.scale.flow_m3h / len(self.rig.pumps))
        # A row that holds a start or a stop has as little power as it has flow.
        flows = flow_m3h > least_m3h or (
            seen.power_kw is not None and flow_m3h * state.scale.power_kw > least_m3h * 3 * seen.power_kw > 0
        )
        if not flows:
            seen.suspect = True
        if not flows or state.book.evidence:
            self._operation.check_flow(seen, flows, state.usual, state.steadiness.refilling, state.book)

    def _check_stopped(self, seen: Observation) -> None:
        state = self.state
        if state.book.evidence:
            self._operation.check_stopped(seen, state.book)
        if self._checks_flow and (seen.flow_m3h or state.book.evidence):
            usual = state.usual
            usual_m3h, usual_m = (
                (usual.flow_m3h, usual.head_m) if usual else (self._least_flow_m3h, self.rig.duty_head_m)
            )
            finding = stopped_contradiction(self.rig, seen, usual_m3h or 0.0, usual_m or 0.0)
            seen.suspect = finding is not None
            if finding and state.book.has("instrument") and not state.book.holds("contradiction"):
                return
            state.instruments.report(self.rig, "contradiction", finding, seen.span_s, state.book)

    def note_doubt(self) -> None:
        state = self.state
        state.in_doubt = state.instruments.in_doubt or state.book.has("instrument")

    def _book(self, seen: Observation, steady: bool, out: list[Record]) -> None:
        """Books a sample to the intervals that it covers."""
        state, ledger = self.state, self.state.ledger
        if seen.started:
            state.runs += 1
            ledger.today.starts += 1
        steady = steady and not seen.suspect and self._is_whole(seen)
        time_s, end_s = seen.time_s, seen.time_s + seen.span_s
        while True:
            assert ledger.interval_start_s is not None
            interval_end_s = ledger.interval_start_s + INTERVAL_S
            goes_on = end_s > interval_end_s + 1e-3
            seconds = (interval_end_s if goes_on else end_s) - time_s
            book_totals(ledger.today, seen, seconds, state.scale, self.rig.kw_per_m3h_m)
            if steady and seconds > 0:
                self._add_steady(seen, time_s, seconds)
            if not goes_on:
                return
            self._turn_interval(interval_end_s, out)
            time_s = interval_end_s

    def _is_whole(self, seen: Observation) -> bool:
        """It has every value that this asset can have, so that means are of the same samples."""
        rig = self.rig
        return (
            seen.speeds is not None
            and seen.span_s <= LONGEST_STEADY_SPAN_S
            and (not rig.has_flow if seen.flow_m3h is None else seen.flow_m3h > 0)
            and (not rig.has_head if seen.head_m is None else seen.head_m > 0)
            and (not rig.has_power if seen.power_kw is None else seen.power_kw > 0)
        )

    def _add_steady(self, seen: Observation, time_s: float, seconds: float) -> None:
        state = self.state
        if state.piece is not None and same_pumps(state.piece, seen):
            state.piece.absorb(seen, seconds)
        else:
            self._end_piece()
            state.piece = Steady(
                time_s,
                seconds,
                seen.flow_m3h,
                seen.head_m,
                seen.power_kw,
                seen.speeds or DESIGN_SPEED,
                seen.head_spread_m,
                seen.supporting,
                state.runs,
            )
        if state.early_steady_s < _EARLY_VERDICTS_UNTIL_S and seen.flow_m3h:
            # Health goes out each time that the steady running has doubled, so that the first verdict comes at once.
            before, state.early_steady_s = state.early_steady_s, state.early_steady_s + seconds
            if int(state.early_steady_s / LEAST_STEADY_S).bit_length() > int(before / LEAST_STEADY_S).bit_length():
                state.health_due = True

    def _end_piece(self) -> None:
        state = self.state
        piece, state.piece = state.piece, None
        if piece is None:
            return
        doubted = self.is_in_doubt if self.pumps or self.station else state.in_doubt
        # The check for steps must go on seeing the readings that it doubts, to know when they are right again.
        if not doubted or ((state.book.holds("step") or state.book.holds("drift")) and not state.instruments.in_doubt):
            state.ledger.today.recoverable_energy_kwh += self.judge.add(piece)
        if doubted:
            return
        if state.longest_piece is None or piece.seconds > state.longest_piece.seconds:
            state.longest_piece = piece
        self.note_usual(piece)

    def note_usual(self, piece: Steady) -> None:
        scale = self.state.scale
        self.state.usual = piece
        if piece.flow_m3h and piece.flow_m3h > scale.flow_m3h:
            scale.flow_m3h = piece.flow_m3h
        if piece.power_kw and piece.power_kw > scale.power_kw:
            scale.power_kw = piece.power_kw
            self.observer.scale_to(scale.power_kw / len(self.rig.pumps))

    def _turn_interval(self, start_s: float, out: list[Record]) -> None:
        self._close_interval(out)
        self.state.ledger.open_interval(start_s)

    def _close_interval(self, out: list[Record]) -> None:
        state, ledger, tariff = self.state, self.state.ledger, self.plant.tariff
        start_s, ledger.interval_start_s = ledger.interval_start_s, None
        if start_s is None:
            return
        if state.piece is not None:
            self._end_piece()
        elif state.judge.blocks.open is not None:
            ledger.today.recoverable_energy_kwh += self.judge.add(None)
        rate = tariff.rate_at(start_s, self.plant.timezone) if tariff else 0.0
        ledger.price_interval(rate, tariff is not None and tariff.bills_kvah, state.wasted_share)
        if self._emits_intervals:
            out.append(Record("interval", self.rig.asset.kind, self.rig.name, start_s, self._interval_fields()))
        state.longest_piece = None
        span_s = state.held.span_s if state.held else 0.0
        if abs(start_s + INTERVAL_S - state.health_s) >= _ROWS_BETWEEN_HEALTH * span_s:
            state.health_due = True

    def _interval_fields(self) -> Fields:
        state, rig, priced = self.state, self.rig, self.plant.tariff is not None
        totals = state.ledger.today.since(state.ledger.mark)
        fields = totals.as_fields(priced, rig.has_head)
        piece = state.longest_piece
        fields["steady_s"] = piece.seconds if piece else 0.0
        if piece:
            fields |= self.results.means(piece) | self.results.against_curve(piece)
        if totals.power_known_s and self.judge.wear:
            fields["recoverable_energy_kwh"] = totals.recoverable_energy_kwh
        loss = self.judge.loss or state.attributed
        if loss and loss.is_known and not self.is_in_doubt:
            fields |= loss.as_fields()
            if totals.power_known_s:
                fields["wasted_energy_kwh"] = totals.wasted_energy_kwh
                fields |= {"wasted_cost": totals.wasted_cost} if priced else {}
        return fields


def _runs_on(earlier: Observation, later: Observation) -> bool:
    """The same pumps still run, so the earlier sample held no stop."""
    if not later.running:
        return False
    if earlier.speeds is None or len(earlier.speeds) == 1:
        return True
    return later.speeds is not None and combination_of(later.speeds) == combination_of(earlier.speeds)
