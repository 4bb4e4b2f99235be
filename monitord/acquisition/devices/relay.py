"""The driver for a flush valve on a Waveshare Modbus relay.

An opening is one request, which the board times itself, so the valve shuts even if the daemon dies. It is
never repeated: if its echo is missing, the relay is switched off and read back. Between openings, `check`
makes sure that the relay is off and that no input of the board can switch it.
"""

from collections.abc import Callable
from contextlib import suppress

import anyio

from monitord.acquisition.devices import modbus, modbus_frames
from monitord.acquisition.devices.interfaces import OpeningNotSent, ValveFoundOpen
from monitord.config.devices import ModbusRelay
from monitord.core.errors import DeviceError

_ANSWER_S = 0.2
"""Under the 0.3 s that an opening waits for the port, so that one unanswered check does not cost it."""
_ECHO_S = 0.5
"""For an opening. Longer than for a check, since it gets one try and a miss disarms the valve."""
_TRIES = 3
"""One frame lost to noise should raise no alarm, but each further try keeps the shared port busy."""
_Query = Callable[[int, int], modbus_frames.ModbusRequest]


class RelayValve:
    """A board need only echo writes. Whichever of the two queries it answers, it is held to."""

    def __init__(self, settings: ModbusRelay, bus: modbus.Bus) -> None:
        self._unit, self._relay = settings.unit, settings.relay
        self._bus = bus
        self._name = f"relay {settings.relay} of unit {settings.unit}"
        self._off = modbus_frames.off(settings.unit, settings.relay)
        self._answered: set[_Query] = set()
        self._sound = False

    async def check(self) -> None:
        was_sound, self._sound = self._sound, False
        if not was_sound or modbus_frames.read_states not in self._answered:
            await self._ask(self._off)
        states = await self._query(modbus_frames.read_states, probe=not was_sound)
        if states and modbus_frames.is_on(states, self._relay):
            await self._ask(self._off)
            raise ValveFoundOpen(f"{self._name} was found on, and has been told to switch off")
        modes = await self._query(modbus_frames.read_modes, probe=not was_sound)
        if modes and modbus_frames.follows_input(modes, self._relay):
            raise DeviceError(f"{self._name} follows an input of its board; set its control mode to 0")
        self._sound = True

    async def open(self, duration_s: float, time_s: float) -> None:
        request = modbus_frames.timed_on(self._unit, self._relay, duration_s)
        async with self._bus.urgent_turn():
            if not self._sound:
                raise OpeningNotSent(f"{self._name} has not passed its check")
            try:
                await self._bus.exchange(request, _ECHO_S)
            except DeviceError as error:
                # It may have fired all the same, so it is never sent again.
                self._sound = False
                raise DeviceError(f"{error}; {await self._shut()}") from error

    async def aclose(self) -> None:
        self._sound = False
        try:
            with suppress(DeviceError):
                async with self._bus.urgent_turn():
                    await self._bus.exchange(self._off, _ANSWER_S)
        finally:
            with anyio.CancelScope(shield=True):
                await self._bus.leave(self)

    async def _shut(self) -> str:
        """Switch off and read back, within the opening's turn, and say what is known."""
        outcome = "could not be reached to switch it off"
        for _ in range(_TRIES):
            with suppress(DeviceError):
                await self._bus.exchange(self._off, _ANSWER_S)
                outcome = "was told to switch off"
                break
        with suppress(DeviceError):
            states = await self._bus.exchange(modbus_frames.read_states(self._unit, self._relay), _ANSWER_S)
            outcome = "still reads on" if modbus_frames.is_on(states, self._relay) else "reads off"
        return f"{self._name} {outcome}"

    async def _query(self, query: _Query, *, probe: bool) -> bytes | None:
        if query in self._answered:
            return await self._ask(query(self._unit, self._relay))
        if probe:
            with suppress(modbus_frames.Refused, modbus.Unanswered):
                answer = await self._ask(query(self._unit, self._relay))
                self._answered.add(query)
                return answer
        return None

    async def _ask(self, request: modbus_frames.ModbusRequest) -> bytes:
        """For requests that are safe to repeat."""
        for _ in range(_TRIES - 1):
            with suppress(modbus.Unanswered):
                return await self._ask_once(request)
        return await self._ask_once(request)

    async def _ask_once(self, request: modbus_frames.ModbusRequest) -> bytes:
        async with self._bus.routine_turn(self):
            return await self._bus.exchange(request, _ANSWER_S)
