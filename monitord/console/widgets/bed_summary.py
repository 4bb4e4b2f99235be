"""A bed's lines and alarms, under its own name: the banner above may be another bed's."""

from textual.content import Content

from monitord.console.board import Line
from monitord.console.theme import alarm_tags
from monitord.console.widgets import readout
from monitord.console.widgets.words import Words
from monitord.control.wording import patient_label


class BedSummary(Words):
    def show(self, selected: Line) -> None:
        bed = selected.bed
        width = max(len(line.name) for line in bed.lines) + 2
        rows = [
            Content.assemble(
                ("▸ " if line.key == selected.key else "  ", "bold $primary"),
                (line.name.ljust(width), "bold"),
                readout.in_a_row(line).truncate(23, pad=True),
                readout.state(line),
            )
            for line in bed.lines
        ]
        if bed.alarms:
            rows.append(
                Content("  ") + alarm_tags(bed.alarms, self.app.size.width - 3, name_lines=len(rows) > 1)
            )
        title = Content.assemble(
            (f" {bed.label} ", "bold reverse $primary"), (f" {patient_label(bed.view.patient)}", "bold")
        )
        self.say(Content("\n").join([title, *rows]))
