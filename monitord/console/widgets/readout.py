"""A line's numbers and state as text. A number that is beyond its limit takes the alarm's look."""

from textual.content import Content

from monitord.console.big_digits import big
from monitord.console.board import Line
from monitord.console.theme import alarm_style
from monitord.control.views import LineView
from monitord.control.wording import number, pressures
from monitord.core.events.alarms import AlarmState
from monitord.core.terms import Vital
from monitord.core.values import END_EXPIRATORY, MEASURED, MMHG, SHOWN

Part = tuple[str, str]


def in_a_row(line: Line) -> Content:
    reading = Content.assemble(*_fraction(line), " ", *_mean(line))
    pulse, style = _vital(line, Vital.RATE)
    return Content.assemble(
        reading.extend_right(max(1, 15 - reading.cell_length)), ("♥ ", "$quiet"), (pulse, style)
    )


def in_large(line: Line) -> list[Content]:
    """Seven rows: a caption, systolic over diastolic, and the mean with the pulse rate beside it."""
    view = line.view
    caption = Content.assemble(
        (line.name, f"bold ${view.kind}"), (f"  {MMHG.text}  {_source(view)}", "$quiet")
    )
    mean = _enlarged(_mean(line))
    gap = " " * max(1, 17 - mean[1].cell_length)
    mean[1] = Content.assemble(mean[1], gap, ("♥ ", "$quiet"), _vital(line, Vital.RATE))
    return [caption, *_enlarged(_fraction(line)), *mean]


def other_readings(line: Line) -> list[Content]:
    view = line.view
    rows = [(MEASURED.label, pressures(view.measured))] if view.shown != view.measured else []
    if view.kind in END_EXPIRATORY.kinds:
        rows.append(("end-exp.", pressures(view.end_expiratory)))
    return [Content.assemble((f"{label:9}", "$quiet"), text) for label, text in rows]


def state(line: Line) -> Content:
    settled = line.view.shown is not None and not line.view.doubtful
    return Content.styled(line.view.state, "$quiet" if settled else "bold")


def _source(view: LineView) -> str:
    if view.shown is None:
        return ""
    if view.corrected:
        return SHOWN.label
    return MEASURED.label if view.shown == view.measured else "swing removed"


def _fraction(line: Line) -> list[Part]:
    return [_vital(line, Vital.SYSTOLIC), ("/", _plain(line)), _vital(line, Vital.DIASTOLIC)]


def _mean(line: Line) -> list[Part]:
    doubt = [("?", "bold $foreground")] if line.view.doubtful and line.view.shown else []
    return [("(", _plain(line)), _vital(line, Vital.MEAN), (")", _plain(line)), *doubt]


def _plain(line: Line) -> str:
    return f"bold ${line.view.kind}" if line.view.shown and not line.view.doubtful else "bold $quiet"


def _vital(line: Line, vital: Vital) -> Part:
    value = line.view.heart_rate if vital is Vital.RATE else getattr(line.view.shown, vital, None)
    for alarm in line.alarms:
        if alarm.kind.startswith(f"{vital}_") and alarm.state is not AlarmState.LATCHED:
            return number(value), alarm_style(alarm)
    return number(value), _plain(line)


def _enlarged(parts: list[Part]) -> list[Content]:
    return [Content.assemble(*((big(text)[row], style) for text, style in parts)) for row in range(3)]
