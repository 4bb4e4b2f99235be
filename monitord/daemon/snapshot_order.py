"""Stamps that tell whether a record came before or after a snapshot of its bed's memory.

A takeover finds what a snapshot lacks by comparing their times. Both are on the bed's sample clock, which
stands still between two blocks, so whatever follows a snapshot within one sample is put a microsecond later.
An action that is stamped ahead of the signal seems later than its own snapshot, so another is stored once
its row is on the trail. A snapshot that was stamped ahead too would hide a flush in the signal still to come.
"""

from datetime import datetime, timedelta


class SnapshotOrder:
    def __init__(self) -> None:
        self._sample: datetime | None = None
        self._snapshots = 0
        """Taken at that sample."""

    def of_record(self, sample: datetime) -> datetime:
        return sample + timedelta(microseconds=self._snapshots) if sample == self._sample else sample

    def of_snapshot(self, sample: datetime) -> datetime:
        if sample != self._sample:
            self._sample, self._snapshots = sample, 0
        stamp = self.of_record(sample)
        self._snapshots += 1
        return stamp
