"""`init`: writes a first configuration for one source, checks it, and says what to run next."""

import os
import shlex
import sys
from argparse import Namespace
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from monitord.cli.arguments import Subcommands, add_command
from monitord.cli.config_file import CONFIG_NAME, SYSTEM_FOLDER, found_config
from monitord.cli.file_flags import add_channel_flags, add_file_flags, request_from
from monitord.core.errors import InputError
from monitord.core.plain_text import terminal_text

if TYPE_CHECKING:
    from monitord.cli.first_config import FirstBed

_ASSUMED: dict[str, dict[str, Any]] = {
    "simulated": {},
    "replay": {},
    "intellivue": {"port": "/dev/ttyUSB0"},
    "ge-s5": {"port": "/dev/ttyUSB0"},
    "hl7-waves": {"port": "6600", "location": "ICU^1^A"},
    "serial-text": {"port": "/dev/ttyACM0", "rate": 500},
    "dataq": {"port": "/dev/ttyACM0"},
}
"""Every kind of source, with the flags that it needs and what stands in for one that is left out."""
_FIRST_CHANNEL = {"ge-s5": "ART", "serial-text": "0", "dataq": "0"}
"""The other monitors' sources find a line's only pressure themselves."""
_COMMON = {"handler", "program", "source", "bed", "out", "state_dir", "force"}
_OF_LINES = {"arterial", "pulmonary", "respiration", "monitor_filter"}
_FLAGS = {"id": "--bed", "port": "--port", "location": "--location", "rate_hz": "--rate"}
_SERVICE_STATE = "/var/lib/monitord"
"""The only folder in which the systemd unit lets the daemon write."""


def register(subcommands: Subcommands) -> None:
    parser = add_command(subcommands, "init", "write a first configuration", _init)
    add = parser.add_argument
    add("--source", choices=list(_ASSUMED), metavar="KIND", help="%(choices)s (default: simulated)")
    add("--replay", type=Path, metavar="FILE", help="play this recording, as `analyze` reads it")
    add("--port", help="a serial device, tcp://HOST:PORT or udp://HOST; for hl7-waves, the port to listen on")
    add("--location", metavar="PV1-3", help="the bed's place in HL7, such as ICU^4^A")
    add("--bed", metavar="ID", help="the bed's id")
    add("--out", type=Path, default=Path(CONFIG_NAME), metavar="FILE", help="default: %(default)s")
    add("--state-dir", type=Path, metavar="DIR", help="for the daemon's data (default: beside the file)")
    add("--force", action="store_true", help="replace the file if it exists")
    add_channel_flags(parser)
    add_file_flags(parser)


def _init(arguments: Namespace) -> None:
    from monitord.cli.first_config import config_text

    kind = arguments.source or ("replay" if arguments.replay else "simulated")
    out: Path = arguments.out / CONFIG_NAME if arguments.out.is_dir() else arguments.out
    _refuse_idle_flags(arguments, kind)
    if os.path.lexists(out):
        _require_replaceable(out, arguments)
    assumed = {name: value for name, value in _ASSUMED[kind].items() if getattr(arguments, name) is None}
    vars(arguments).update(assumed)
    bed = _replayed_bed(arguments) if kind == "replay" else _live_bed(arguments, kind)
    bed.keys = _bed_keys(arguments, kind)
    text = config_text(bed, _state_dir(arguments.state_dir, out))
    _check(text, out)
    _write(text, out, replace=arguments.force)

    lines = ", ".join(f"{line['name']} ({line['kind']})" for line in bed.lines)
    _say(f"{out}: written, with bed {bed.keys['id']}; source: {kind}; lines: {lines}")
    if assumed:
        _say("Assumed, so check in the file: " + ", ".join(f"{key} {each}" for key, each in assumed.items()))
    _say_next_steps(out, has_device=bool(_ASSUMED[kind]))


def _refuse_idle_flags(arguments: Namespace, kind: str) -> None:
    """A flag that would be ignored is an error."""
    given = {name for name, value in vars(arguments).items() if value not in (None, [])} - _COMMON
    if kind == "replay":
        idle = given & {"port"}
    elif kind == "simulated":
        idle = given - {"location", "rate"}
    else:
        has_rate = kind in ("serial-text", "dataq", "hl7-waves")
        idle = given - {"port", "location", *_OF_LINES, *["rate"] * has_rate}
    if idle:
        raise InputError(f"--{min(idle).replace('_', '-')} does not apply to --source {kind}")
    if kind == "replay" and not arguments.replay:
        raise InputError("--source replay needs --replay FILE")


def _require_replaceable(out: Path, arguments: Namespace) -> None:
    if not out.is_file() or out.suffix.lower() != ".toml":
        raise InputError(terminal_text(f"{out}: it exists, and is no .toml file; give another --out"))
    if not arguments.force:
        raise InputError(terminal_text(f"{out}: it exists; give another --out, or --force to replace it"))


def _bed_keys(arguments: Namespace, kind: str) -> dict[str, Any]:
    """A bed for trying things out has an id of its own, so that no real bed inherits its patient."""
    patients = {
        "simulated": {"id": "T0001", "family": "Example", "given": "Test", "age_group": "adult"},
        "replay": {"id": "REPLAY"},
    }
    return _given(
        id=(kind if kind in patients else "bed-1") if arguments.bed is None else arguments.bed,
        location=arguments.location,
        patient=patients.get(kind),
        respiration_channel=arguments.respiration and _channel(arguments.respiration),
    )


def _live_bed(arguments: Namespace, kind: str) -> "FirstBed":
    from monitord.cli.first_config import FirstBed

    source = _given(kind=kind, rate_hz=arguments.rate)
    if kind == "simulated":
        line = {"name": "ART", "kind": "arterial", "valve": {"kind": kind}, "flush": {"automatic": True}}
        return FirstBed(source | {"natural_frequency_hz": 10, "damping": 0.2}, [line])
    arterial = arguments.arterial or ([] if arguments.pulmonary else [_FIRST_CHANNEL.get(kind)])
    lines = [
        _given(
            name=f"{name}{number if number > 1 else ''}",
            kind=line_kind,
            channel=channel and _channel(channel),
            monitor_filter_hz=arguments.monitor_filter,
        )
        for name, line_kind, channels in (
            ("ART", "arterial", arterial),
            ("PAP", "pulmonary", arguments.pulmonary),
        )
        for number, channel in enumerate(channels, 1)
    ]
    port: str = arguments.port
    if kind == "hl7-waves":
        waves = {"port": _channel(port)}
        return FirstBed(source | {"location": arguments.location}, lines, waves=waves)
    # In the file, a relative path would start at the file's folder.
    source["port"] = port if "://" in port or not port.strip() else Path(port).absolute()
    return FirstBed(source | ({"mmhg_per_volt": 100} if kind == "dataq" else {}), lines)


def _replayed_bed(arguments: Namespace) -> "FirstBed":
    from dataclasses import asdict

    from monitord.acquisition.recordings.opening import open_recording
    from monitord.cli.first_config import FirstBed
    from monitord.reports.analysis.request import choose_lines

    request = request_from(arguments)
    recording = open_recording(arguments.replay, request.hints)
    lines = []
    for line in choose_lines(recording, request)[0]:
        try:
            is_named = recording.find(line.name) == line.channel
        except InputError:
            is_named = False
        keys = _given(channel=None if is_named else line.channel, monitor_filter_hz=line.monitor_filter_hz)
        lines.append({"name": line.name, "kind": line.kind, **keys})
    for note in recording.notes.values():
        print(terminal_text(f"monitord: warning: {arguments.replay}: {note}"), file=sys.stderr)
    source = _given(kind="replay", path=arguments.replay.absolute(), **asdict(request.hints), loop=True)
    return FirstBed(source, lines)


def _given(**keys: Any) -> dict[str, Any]:
    return {key: value for key, value in keys.items() if value is not None}


def _channel(text: str) -> str | int:
    return int(text) if text.isdecimal() and len(text) < 10 else text


def _state_dir(given: Path | None, out: Path) -> str:
    """Two files in one folder get a state folder each, so that a trial never writes in a ward's."""
    if given:
        return str(given.absolute())
    if out.absolute() == SYSTEM_FOLDER / CONFIG_NAME:
        return _SERVICE_STATE
    return "state" if out.name == CONFIG_NAME else f"state-{out.stem}"


def _check(text: str, out: Path) -> None:
    import tomllib

    from pydantic import ValidationError

    from monitord.config import Settings
    from monitord.config.loading import cause_of

    try:
        Settings.model_validate(tomllib.loads(text), context={"folder": out.absolute().parent})
    except ValidationError as error:
        first = error.errors()[0]
        flag = "".join(f"{_FLAGS[step]}: " for step in first["loc"][-1:] if step in _FLAGS)
        raise InputError(terminal_text(flag + cause_of(first))) from error


def _write(text: str, out: Path, *, replace: bool) -> None:
    out.parent.mkdir(parents=True, exist_ok=True)
    with out.open("w" if replace else "x", encoding="utf-8") as file:
        file.write(text)


def _say_next_steps(out: Path, *, has_device: bool) -> None:
    config = f" --config {shlex.quote(str(out))}"
    with suppress(InputError, OSError):
        config = "" if found_config().samefile(out) else config
    steps = {"doctor": "checks the source"} if has_device else {}
    steps |= {"run": "the daemon; Ctrl+C stops it", "console": "in a second terminal"}
    _say("Next:")
    for command, meaning in steps.items():
        _say(f"  monitord {command + config:{len('console' + config)}}   # {meaning}")


def _say(text: str) -> None:
    encoding = sys.stdout.encoding or "utf-8"
    print(terminal_text(text).encode(encoding, "replace").decode(encoding))
