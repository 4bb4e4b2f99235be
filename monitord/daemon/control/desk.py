"""The answer to each request."""

import time
from collections.abc import Callable

import anyio

from monitord.control import requests
from monitord.control.views import Done, StaffView, View
from monitord.daemon.control.actions import acknowledge, act_on_line, assign
from monitord.daemon.control.snapshot import ward_view
from monitord.daemon.staff.register import StaffRegister
from monitord.daemon.ward import Ward
from monitord.errors import Refusal


class Desk:
    def __init__(self, ward: Ward, staff: StaffRegister) -> None:
        self._ward = ward
        self._staff = staff
        self._drawing = anyio.Lock()

    async def answer(self, request: requests.Request) -> str:
        ward, staff = self._ward, self._staff
        match request:
            case requests.Act():
                return Done(summary=await self._act(request)).model_dump_json()
            case requests.Status():
                return await self._in_turn(lambda: ward_view(ward, staff.pin_required))
            case requests.Staff():
                return StaffView(enrolled=staff.enrolled).model_dump_json()
        raise Refusal("not offered")

    async def _in_turn(self, make_view: Callable[[], View]) -> str:
        """However many clients ask, views are made one at a time and take half the event loop at most."""
        async with self._drawing:
            started = time.thread_time()
            text = make_view().model_dump_json()
            await anyio.sleep(time.thread_time() - started)
        return text

    async def _act(self, request: requests.Act) -> str:
        action = request.action
        if isinstance(action, requests.Enrol | requests.Unenrol):
            return await self._staff.amend(request, action)
        await self._staff.verify(request)
        # Nothing is awaited from here on, so the patient who is checked is the one acted on.
        if isinstance(action, requests.Acknowledge):
            return acknowledge(self._ward, action.alarm, request.by)
        if isinstance(action, requests.Admit | requests.Discharge):
            return assign(self._ward, action, request.by)
        return act_on_line(self._ward, action, request.by)
