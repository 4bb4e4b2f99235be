"""Why a stored number was what it was, with its beats and its flush test computed again."""

import json
import math
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime, tzinfo

from monitord import __version__
from monitord.config.correction import CorrectionSettings
from monitord.control.wording import aligned
from monitord.core.events.flushes import CorrectionChange, Estimate, FlushTest
from monitord.core.events.vitals import DOUBT_WORDS, END_EXPIRATORY_WORDS, Pressures, Trend, average
from monitord.core.flush_outcome import outcome_of
from monitord.core.terms import EPOCH_S, LineParameters
from monitord.dsp.flush_test.examination import examine
from monitord.reports.listings.audit_words import flush_words, outcome_words, parameter_words, summary
from monitord.reports.listings.charting_words import fate_words, reading_of, reading_words
from monitord.reports.listings.epoch_beats import EpochBeats, recompute_beats
from monitord.reports.listings.formats import origin_words
from monitord.storage.provenance import Provenance
from monitord.storage.queries import AuditRow
from monitord.storage.waveform.folder import WaveFolder

_SAME = 1e-3
"""Another processor or build of the numerics may move a fit in its last digits."""


@dataclass(frozen=True, slots=True)
class Explanation:
    provenance: Provenance
    stored: FlushTest | None
    recomputed: FlushTest | None
    beats: EpochBeats | None

    @property
    def faults(self) -> list[str]:
        found, change = self.provenance, self.provenance.in_force and self.provenance.in_force.event
        faults = [f"row {sequence} does not match its hash" for sequence in found.unsound]
        faults += found.seal_faults
        if self.beats and self.beats.is_whole and found.epoch.trend.shown and not self.beats.counted:
            faults.append(f"monitord {__version__} does not get the stored numbers from the stored waveform")
        if found.epoch.trend.corrected and not change:
            faults.append("the audit trail has no row for the parameters that corrected this number")
        if isinstance(change, CorrectionChange) and change.release_s is not None and not self.stored:
            faults.append("the audit trail has no readable flush test for these parameters")
        if self.stored and self.recomputed and not _agree(self.stored, self.recomputed):
            faults.append(f"monitord {__version__} does not get the stored result from the stored signal")
        return faults


def explain(found: Provenance, waveform: WaveFolder | None) -> Explanation:
    beats = recompute_beats(waveform, found.epoch) if waveform else None
    if not (found.flush and isinstance(stored := found.flush.event, FlushTest)):
        return Explanation(found, None, None, beats)
    if found.flush.sequence in found.unsound:
        return Explanation(found, stored, None, beats)
    then = json.loads(found.flush.detail).get("correction_settings", {})
    settings = CorrectionSettings(
        **{key: then[key] for key in CorrectionSettings.model_fields if key in then}
    )
    return Explanation(found, stored, examine(stored.capture, settings), beats)


def explanation_lines(explanation: Explanation, zone: tzinfo) -> Iterator[str]:
    found = explanation.provenance
    epoch = found.epoch

    def when(at: datetime) -> str:
        return at.astimezone(zone).isoformat(timespec="seconds")

    def cite(row: AuditRow) -> str:
        by = f", by {row.staff}" if row.staff else ""
        return f"  row {row.sequence}, {when(row.at)}{by}: {summary(row, zone)}"

    who = f"patient {epoch.patient}" if epoch.patient else "no patient"
    who += f", {origin}" if (origin := origin_words(epoch.simulated, epoch.replayed)) else ""
    yield f"{epoch.bed} {epoch.trend.line}, {EPOCH_S} s from {when(epoch.at)}, {who}"
    yield from _number_lines(epoch.trend)
    yield from ("", "Beats", *_beat_lines(explanation.beats, epoch.trend))
    yield from ("", "Hospital record", *_charting_lines(found, zone))
    yield from ("", "Parameters")
    yield from [cite(row) for row in found.changes] or ["  none had been in force since the daemon started"]
    if found.flush:
        yield from (
            "",
            "Flush test behind them" if found.in_force else "Latest flush test",
            cite(found.flush),
        )
    if explanation.stored and explanation.recomputed:
        yield from _comparison_lines(explanation.stored, explanation.recomputed)
    for title, row in (("Latest calibration", found.calibration), ("Configuration", found.configuration)):
        if row:
            yield from ("", title, cite(row))
    yield ""
    if not found.seal_faults:
        sealed = "matches its seal" if found.is_sealed else "or its message has no seal yet"
        yield f"The stored number {sealed}."
    recomputed = " The stored signal gives the stored result." if explanation.recomputed else ""
    yield from [f"FAULT: {fault}" for fault in explanation.faults] or [
        f"The numbered rows match their hashes.{recomputed}"
    ]


def _number_lines(trend: Trend) -> Iterator[str]:
    if trend.mean_alone is not None:
        yield f"  shown           the mean alone, {trend.mean_alone:.1f} mmHg, of a patient on a pump"
        if trend.doubtful:
            yield f"  in doubt        {DOUBT_WORDS.get(trend.doubt, trend.doubt)}"
        return
    if not trend.shown:
        yield f"  no number was shown: {trend.reason}"
        return
    state = (
        f"corrected for {parameter_words(trend.parameters, 'the line')}"
        if trend.corrected
        else "line not corrected"
    )
    yield f"  shown           {_pressure_words(trend.shown)}, {state}"
    if trend.doubtful:
        yield f"  in doubt        {DOUBT_WORDS.get(trend.doubt, trend.doubt)}"
    if trend.measured:
        yield f"  measured        {_pressure_words(trend.measured)}"
    if trend.end_expiratory:
        yield f"  end-expiratory  {_pressure_words(trend.end_expiratory)}"
    if note := trend.end_expiratory_method or trend.end_expiratory_reason:
        yield f"  end-expiration  {END_EXPIRATORY_WORDS.get(note, note)}"
    if trend.ventilation:
        yield f"  ventilation     {trend.ventilation}"


def _beat_lines(found: EpochBeats | None, trend: Trend) -> Iterator[str]:
    if found is None:
        yield "  no waveform of that time is at hand, so they cannot be recomputed"
        return
    counted = found.counted or ()
    table = [("onset", "measured", "corrected", "")] + [
        (
            f"{beat.time_s - trend.time_s:+.2f} s",
            _pressure_words(beat.measured),
            _pressure_words(beat.shown) if beat.corrected else "",
            "counted" if beat in counted else beat.fault or "not counted",
        )
        for beat in found.beats
    ]
    if counted:
        shown = _pressure_words(average([beat.shown for beat in counted])) if trend.corrected else ""
        table.append(("average", _pressure_words(average([beat.measured for beat in counted])), shown, ""))
    yield from (f"  {row}" for row in aligned(table)) if found.beats else ["  none is found"]
    if counted:
        yield "  recomputed from the stored waveform, they give the stored numbers"
    elif trend.mean_alone is not None and found.mean is not None:
        yield f"  the mean is of samples, not of beats; the stored waveform gives {found.mean:.1f} mmHg"
    elif trend.shown and not found.is_whole:
        yield "  these do not give the stored numbers, but too little earlier waveform is kept to tell"


def _charting_lines(found: Provenance, zone: tzinfo) -> list[str]:
    return [
        f"  {reading_words(reading)} in message {message.control_id}: {fate_words(message, zone)}"
        for message in found.messages
        if (reading := reading_of(message, found.epoch.trend.line))
    ] or ["  not sent: no message on the record holds this value"]


def _pressure_words(pressures: Pressures) -> str:
    return f"{pressures.systolic:.1f}/{pressures.diastolic:.1f} ({pressures.mean:.1f}) mmHg"


def _comparison_lines(stored: FlushTest, again: FlushTest) -> Iterator[str]:
    then, now = ({each.method: each for each in test.estimates} for test in (stored, again))
    table = [("estimator", "stored", f"recomputed from {len(stored.capture.samples)} samples")]
    table += [
        (method, _estimate_words(then.get(method)), _estimate_words(now.get(method))) for method in then | now
    ]
    table.append(("outcome", outcome_words(stored), outcome_words(again)))
    yield from (f"    {row}" for row in aligned(table))
    if stored.reason != again.reason:
        yield f"    recomputed: {flush_words(again)}"


def _estimate_words(estimate: Estimate | None) -> str:
    return parameter_words(estimate.parameters, estimate.remark or "no answer") if estimate else "not run"


def _agree(stored: FlushTest, again: FlushTest) -> bool:
    now = {each.method: each.parameters for each in again.estimates}
    pairs = [(each.parameters, now[each.method]) for each in stored.estimates if each.method in now]
    alike = stored.finding is again.finding and outcome_of(stored) is outcome_of(again)
    return alike and all(_same(*pair) for pair in [(stored.parameters, again.parameters), *pairs])


def _same(first: LineParameters | None, second: LineParameters | None) -> bool:
    if first is None or second is None:
        return first is second
    same_frequency = math.isclose(first.natural_frequency_hz, second.natural_frequency_hz, rel_tol=_SAME)
    return same_frequency and math.isclose(first.damping, second.damping, abs_tol=_SAME)
