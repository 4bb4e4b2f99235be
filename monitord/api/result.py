"""What `analyze` gives: the command's tables as DataFrames, its summary, a figure, and its files."""

import json
import os
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from monitord.acquisition.recordings.recording import BLOCK_ROWS
from monitord.acquisition.recordings.writing import CsvWriter
from monitord.api.arguments import number, path_of
from monitord.api.display import html_table, text_table
from monitord.api.errors import InputError, in_python_words, public_errors
from monitord.api.frames import table_frame
from monitord.core.events.vitals import Pressures
from monitord.reports.analysis.end_expiration import pressure_words
from monitord.reports.analysis.run import REPORT, write_answer
from monitord.reports.analysis.staging import staged
from monitord.reports.analysis.summary import Analysis, summary_of
from monitord.reports.analysis.verdict import clock_text

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Result:
    """The answer of `analyze`. docs/analyze.md lists the tables' columns and the summary's keys.

    Pressures are mmHg, times are seconds from the first sample, and an unknown value is NaN. Check `valid`,
    and in `trend` also `doubtful`, before using a number. Changing a table changes neither `plot` nor `save`.
    """

    def __init__(
        self, outcome: Analysis, tables: dict[str, bytes], waves: pd.DataFrame, source: Path
    ) -> None:
        """Not public."""
        self._outcome, self._tables, self._waves, self._source = outcome, tables, waves, source

    @cached_property
    def beats(self) -> pd.DataFrame:
        """A row for each heartbeat, valid or not."""
        return table_frame(self._tables["beats.csv"])

    @cached_property
    def trend(self) -> pd.DataFrame:
        """A row for each line and 5 s epoch."""
        return table_frame(self._tables["trend.csv"])

    @cached_property
    def flushes(self) -> pd.DataFrame:
        """A row for each flush that was found."""
        return table_frame(self._tables["flushes.csv"])

    @cached_property
    def alarms(self) -> pd.DataFrame:
        """A row for each spell of an alarm, at the default limits."""
        return table_frame(self._tables["alarms.csv"])

    @cached_property
    def waveform(self) -> pd.DataFrame:
        """A row for each sample: `time_s`, then `NAME_measured` and `NAME_corrected` for each line."""
        return self._waves.copy()

    @cached_property
    def summary(self) -> dict[str, Any]:
        """What `summary.json` holds after `save(folder)`. Each of its `lines` has a `verdict`."""
        return dict(json.loads(json.dumps(summary_of(self._outcome, [*self._tables, REPORT]))))

    def plot(
        self, start_s: float | None = None, end_s: float | None = None, *, figure: "Figure | None" = None
    ) -> "Figure":
        """Draw each line's trend, and under it a stretch of its waveform.

        Args:
            start_s: Where that stretch begins. By default it is a corrected one, if there is any.
            end_s: Where it ends. By default it lasts 10 s.
            figure: An empty one to draw in, such as `pyplot.figure(figsize=(9, 5))`. By default pyplot is
                left alone: the figure shows in a notebook, and has `savefig`.
        """
        from monitord.api.figure import result_figure

        duration_s = self._outcome.duration_s
        start_s = None if start_s is None else number("start_s", start_s, 0, duration_s)
        end_s = None if end_s is None else min(number("end_s", end_s, 0), duration_s)
        if (start_s or 0) >= (duration_s if end_s is None else end_s):
            raise InputError(f"start_s: must lie before end_s, and within the recording's {duration_s:g} s")
        return result_figure(self._outcome, self._waves, start_s, end_s, figure)

    def save(self, folder: str | os.PathLike[str], *, waveform: bool = False, report: bool = True) -> None:
        """Write the files of `monitord analyze`, in place of any earlier results in `folder`.

        Args:
            folder: It is made if need be.
            waveform: Whether to write `waveform.csv`.
            report: Whether to write `report.html`.
        """
        with public_errors(), staged(path_of("folder", folder), self._source) as draft:
            for name, content in self._tables.items():
                (draft / name).write_bytes(content)
            if waveform:
                writer = CsvWriter(draft / "waveform", list(self._waves.columns[1:]), self._outcome.rate_hz)
                for start in range(0, len(self._waves), BLOCK_ROWS):
                    writer.write(self._waves.iloc[start : start + BLOCK_ROWS, 1:].to_numpy())
            write_answer(self._outcome, draft, report=report)

    def __repr__(self) -> str:
        return text_table(*self._overview())

    def _repr_html_(self) -> str:
        return html_table(*self._overview())

    def _overview(self) -> tuple[str, list[tuple[str, ...]], list[str]]:
        summary = summary_of(self._outcome, [])
        length = f"{clock_text(summary['duration_s'])} at {summary['rate_hz']:g} Hz"
        rows: list[tuple[str, ...]] = [("line", "average", "valid beats", "trusted", "flushes", "alarms")]
        notes = []
        for line, tally in zip(summary["lines"], self._outcome.lines, strict=True):
            rows.append(
                (
                    line["name"],
                    pressure_words(Pressures(**line["average"])) if line["average"] else "none",
                    f"{line['valid_beats']} of {line['beats']}",
                    f"{line['trusted_share']:.0%}",
                    f"{sum(test.passed for test in tally.tests)} of {line['flushes']} passed",
                    str(sum(line["alarms"].values())),
                )
            )
            at_rest = line["end_expiratory"]
            answer = f"end-expiratory {pressure_words(Pressures(**at_rest))}. " if at_rest else ""
            notes.append(f"{line['name']}: {answer}{line['headline']}")
        notes += [f"Warning: {in_python_words(each)}" for each in summary["warnings"]]
        return f"monitord.Result: {summary['recording']}, {length}", rows, notes
