"""The text of the configuration that `init` writes: one bed, and in comments what a ward adds next."""

from dataclasses import dataclass, field
from typing import Any

from monitord.config.toml_writing import assignments

_SOURCES = {
    "simulated": "A simulated patient behind a line that rings, for monitord to test and correct.",
    "replay": 'A recording, played in real time. Without loop, its end raises "No signal".',
    "serial-text": "A device that prints a line for each sample: mmHg, with commas between channels.",
    "dataq": "A DATAQ converter on a monitor's analog output. Check the scale against the monitor's manual.",
    "ge-s5": "A GE S/5 or CARESCAPE monitor. `monitord probe ge-s5 PORT` lists its waves.",
    "intellivue": "A Philips IntelliVue monitor. `monitord probe intellivue PORT` lists its waves.",
    "hl7-waves": "Waves in HL7, for the bed with this PV1-3. `monitord probe hl7-waves PORT` lists the beds.",
}
_LISTENER = """
# The listener for waves. For senders on other machines, set host and allowed_peers (docs/monitors.md).
[waves]"""
_LINE_OPTIONS = """\
# alarms = { mean = [60, 110] }   # otherwise by the patient's age group
# monitor_filter_hz = 12          # the low-pass of a monitor that the signal has passed; read it there"""
_HOSPITAL = """
# To chart in the hospital record, name its receiver (docs/hl7.md).
# [hl7]
# host = "127.0.0.1"
# port = 2575"""


@dataclass
class FirstBed:
    source: dict[str, Any]
    lines: list[dict[str, Any]]
    keys: dict[str, Any] = field(default_factory=dict)
    """Its others, such as `patient`."""
    waves: dict[str, Any] = field(default_factory=dict)
    """The `[waves]` section, if it needs one."""


def config_text(bed: FirstBed, state_dir: str) -> str:
    """Users' text goes into values alone, and never into a comment."""
    kind = bed.source["kind"]
    on_ward = kind not in ("simulated", "replay")
    text = [
        "# docs/configuration.md lists every key. Relative paths start at this file's folder.",
        "",
        "# Holds the database and all else that the daemon keeps.",
        *assignments({"state_dir": state_dir}),
        *([_LISTENER, *assignments(bed.waves)] if bed.waves else []),
        "",
        *["# Staff name the patient, in the console or with `monitord admit`."] * on_ward,
        "[[beds]]",
        *assignments(bed.keys),
        f"# {_SOURCES[kind]}",
        *assignments({"source": bed.source}),
    ]
    for line in bed.lines:
        text += ["", "[[beds.lines]]", *assignments(line)]
    if on_ward:
        text += [_LINE_OPTIONS, _HOSPITAL]
    return "\n".join(text) + "\n"
