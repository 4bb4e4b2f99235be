"""Probes a wave feed: listens as the daemon would, for every location at once."""

import time
from collections.abc import Iterable
from typing import Any

import anyio

from monitord.acquisition.devices.hl7_waves.reports import Calendar, Family, Report, split_reports
from monitord.acquisition.devices.hl7_waves.waves import TIMING, Assumed, WaveReader
from monitord.config.hl7 import MOST_MESSAGE_BYTES
from monitord.config.waves import WavesSettings, plain_location
from monitord.daemon.probe.capture import Entry, Save
from monitord.daemon.probe.safe_hl7 import EPOCH_S, SafeHl7
from monitord.daemon.probe.stamped_beds import StampedBed
from monitord.daemon.probe.survey import BedFound, Survey
from monitord.daemon.wave_listener import WaveListener

_MOST_BEDS = 1000
"""More than a hospital's gateway has."""
_DEFAULTS = WavesSettings.model_fields


class _Bed:
    def __init__(self, location: str) -> None:
        self.waves = StampedBed(location, {"kind": "hl7-waves", "location": location}, TIMING)
        self.reader = WaveReader(Assumed())
        self.families: dict[str, Family] = {}
        self.ages_s: list[float] = []

    def found(self) -> BedFound:
        bed = self.waves.found()
        if len(self.families) > 1:
            bed.advice.append("Several senders give waves for this location; only one may give pressures.")
        if set(self.families.values()) - {Family.MINDRAY}:
            bed.advice.append(
                "Support for this sender is experimental: compare the numbers with the monitor's."
            )
        if self.ages_s and (age_s := min(self.ages_s)) > _DEFAULTS["max_age_s"].default:
            bed.advice.append(
                f"Its newest wave was {age_s:.0f} s old: a backlog, or a wrong clock or time zone."
            )
        return bed


class Hl7WavesProbe:
    """With a `location`, all others are passed over."""

    def __init__(self, section: dict[str, Any], location: str | None) -> None:
        self._section = section
        self._location = location and plain_location(location)
        self._beds: dict[str, _Bed] = {}
        self._messages = self._unplaced = self._longest = 0

    async def listen(self, settings: WavesSettings, save: Save | None) -> None:
        """Until cancelled."""
        began, safe, zone = anyio.current_time(), SafeHl7(time.time()), settings.zone

        def hear(text: str, is_cut: bool) -> None:
            time_s, calendar = anyio.current_time() - began, Calendar(time.time(), zone)
            for report in () if is_cut else self._hear(time_s, text, calendar):
                if save:
                    save(time_s, safe.rewrite(report, calendar))

        await WaveListener(settings, hear).run()

    def replay(self, entries: Iterable[Entry]) -> None:
        for time_s, data in entries:
            self._hear(time_s, data.decode(errors="replace"), Calendar(EPOCH_S + time_s))

    def survey(self) -> Survey:
        notes = [f"messages: {self._messages}"]
        if self._unplaced:
            notes.append(
                f"reports without a usable location in PV1-3, which no bed can take: {self._unplaced}"
            )
        section = dict(self._section)
        if 2 * self._longest > _DEFAULTS["max_message_bytes"].default:
            section["max_message_bytes"] = min(2 * self._longest, MOST_MESSAGE_BYTES)
        return Survey([bed.found() for _, bed in sorted(self._beds.items())], notes, {"waves": section})

    def _hear(self, time_s: float, text: str, calendar: Calendar) -> list[Report]:
        self._messages += 1
        self._longest = max(self._longest, len(text))
        reports = [each for each in split_reports(text) if self._location in (None, each.location)]
        for report in reports:
            if not report.location or not report.location.isprintable():
                self._unplaced += 1
            elif report.location in self._beds or len(self._beds) < _MOST_BEDS:
                bed = self._beds.setdefault(report.location, _Bed(report.location))
                if waves := bed.reader.read(report, calendar):
                    bed.waves.add(time_s, waves)
                    bed.families[report.sender] = report.family
                    bed.ages_s.append(calendar.now_s - waves[0].start_s - waves[0].duration_s)
        return reports
