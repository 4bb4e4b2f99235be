"""The labelled ICU records, and the third of their patients that is kept out of all tuning."""

import csv
import re
from functools import cache
from typing import NamedTuple

from tests.support.recordings import read_channel, recordings_folder

_SAME_PATIENT_WITHIN = 2
"""Neighbouring record numbers are often one patient, so a run of them stays together."""


class Stretch(NamedTuple):
    folder: str
    record: str
    channel: str
    start_s: float
    end_s: float
    label: str

    def read(self):
        """The whole channel and its rate."""
        return read_channel(icu_folder() / self.folder / self.record, self.channel)


def icu_folder():
    """Beside the folder of public recordings."""
    return recordings_folder().parent / "icu"


@cache
def _kept_out_records(folder):
    numbered = sorted(
        (int(re.search(r"\d+", path.stem)[0]), path.stem) for path in (icu_folder() / folder).glob("*.hea")
    )
    kept, patient, last = set(), 0, -100
    for number, record in numbered:
        patient += number - last > _SAME_PATIENT_WITHIN
        last = number
        if patient % 3 == 0:
            kept.add(record)
    return kept


def is_kept_out(folder, record):
    return record in _kept_out_records(folder)


def stretches(*, kept_out):
    with (icu_folder() / "stretches.csv").open() as file:
        return [
            Stretch(
                *(row[key] for key in Stretch._fields[:3]),
                float(row["start_s"]),
                float(row["end_s"]),
                row["label"],
            )
            for row in csv.DictReader(file)
            if is_kept_out(row["folder"], row["record"]) == kept_out
        ]
