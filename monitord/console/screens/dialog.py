"""Asking before an action: what will happen, to whom, and who is asking."""

from typing import ClassVar

from pydantic import ValidationError
from textual import on
from textual.app import ComposeResult
from textual.binding import Binding, BindingType
from textual.containers import Horizontal, VerticalScroll
from textual.screen import ModalScreen
from textual.widget import Widget
from textual.widgets import Button, Input, Select

from monitord.console import forms
from monitord.console.board import WardAlarm
from monitord.console.forms import Field, Form
from monitord.console.screens.base import BaseScreen
from monitord.console.session import Session
from monitord.console.widgets.words import Words
from monitord.control.requests import Act, explain
from monitord.control.views import Done
from monitord.control.wire import Unreachable
from monitord.core.errors import InputError, Refusal
from monitord.core.plain_text import terminal_text


class ActionDialog(BaseScreen, ModalScreen[None]):
    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("escape", "app.pop_screen", "Cancel", key_display="Esc"),
        Binding("tab", "app.focus_next", "Next field", key_display="Tab"),
    ]
    AUTO_FOCUS = "Input"
    HEADING = "Confirm"

    def __init__(self, session: Session, form: Form) -> None:
        super().__init__(session)
        self._form = form
        self._problem = Words(id="problem")
        self._pin = Input(id="pin", password=True, compact=True, max_length=64)
        self._pin_row = _row("PIN", self._pin)
        self._sending = False

    def body(self) -> ComposeResult:
        form = self._form
        with VerticalScroll(classes="dialog", can_focus=False) as box:
            box.border_title = form.title
            yield Words(form.subject, id="subject")
            yield Words(form.note, id="note")
            for label, fields in form.rows.items():
                yield _row(label, *map(_entry, fields))
            yield _row("Your staff id", Input(id="by", compact=True, max_length=64)).set_class(
                bool(form.rows), "apart"
            )
            yield self._pin_row
            yield self._problem
            with Horizontal(id="buttons"):
                yield Button(form.button, id="confirm", variant="primary", compact=True)
                yield Button("Cancel", action="app.pop_screen", compact=True)

    def show(self) -> None:
        if ward := self._form.link.ward:
            self._pin_row.display = ward.pin_required

    @on(Input.Submitted)
    def _next_or_confirm(self, event: Input.Submitted) -> None:
        if event.input.id == ("pin" if self._pin_row.display else "by"):
            self._confirm()
        else:
            self.focus_next()

    @on(Button.Pressed, "#confirm")
    def _confirm(self) -> None:
        if not self._sending:
            self._sending = True
            # The app's worker outlives the dialog, so the outcome is told even if that is closed meanwhile.
            self.app.run_worker(self._send(self._answers()))

    def _answers(self) -> dict[str, str]:
        return {
            str(entry.id): str(getattr(entry, "value", "")).strip() for entry in self.query("Input, Select")
        }

    async def _send(self, answers: dict[str, str]) -> None:
        app, done = self.app, list[str]()
        problem = await self._carry_out(answers, done)
        self._sending = False
        if done:
            app.notify(terminal_text("; ".join(done)), markup=False)
        if not self.is_active:
            if problem:
                app.notify(terminal_text(problem), markup=False)
        elif problem:
            self._problem.say(terminal_text(problem))
            self._pin.clear()
        else:
            self.dismiss()

    async def _carry_out(self, answers: dict[str, str], done: list[str]) -> str:
        """Gives what went wrong, if anything did."""
        by, pin = answers.pop("by"), answers.pop("pin")
        if not by:
            return "Type your staff id."
        try:
            for act in [Act(by=by, pin=pin, action=action) for action in self._form.actions(answers)]:
                done.append((await self._form.link.ask(act, Done)).summary)
        except ValidationError as error:
            return f"Not done: {explain(error).replace('_', ' ')}"
        except Unreachable:
            return "The daemon did not answer. Check whether it was done before you try again."
        except InputError as error:
            return f"Not done: {error}"
        except Refusal as refusal:
            return f"Refused: {refusal}"
        return ""


class Acknowledging(BaseScreen):
    """A screen on which `a` acknowledges the alarm in the banner, unless it has a selection of its own."""

    def selected_alarm(self) -> WardAlarm | None:
        return next(iter(self.session.board.alarms), None)

    def action_acknowledge(self) -> None:
        alarm = self.selected_alarm()
        if alarm and alarm.unseen:
            self.app.push_screen(ActionDialog(self.session, forms.acknowledge(alarm)))
        else:
            self.notify("It is acknowledged already" if alarm else "There is no alarm to acknowledge")


def _row(label: str, *entries: Widget) -> Horizontal:
    return Horizontal(Words(label, classes="label"), *entries, classes="row")


def _entry(field: Field) -> Widget:
    if field.choices:
        options = [(str(choice), choice) for choice in field.choices]
        return Select(options, value=field.value, allow_blank=False, compact=True, id=field.key)
    return Input(field.value, placeholder=field.hint, id=field.key, compact=True, max_length=128)
