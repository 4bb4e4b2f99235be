"""Checks that each valve's relay answers, is off and follows no input. It writes nothing, not even "off"."""

import os
from contextlib import suppress

import anyio

from monitord.acquisition.devices import modbus, modbus_frames
from monitord.config import Settings
from monitord.config.devices import ModbusRelay
from monitord.core.errors import DeviceError
from monitord.daemon.doctor.findings import CheckResult, Grade
from monitord.daemon.doctor.ports import RELAY_REMEDY, remedy_for

_ANSWER_S = 0.5
"""More patient than the daemon, since no opening is waiting for the port here."""
_TRIES = 3
"""As in the daemon, so that one frame lost to noise fails no check."""


def _by_port(settings: Settings) -> list[list[tuple[str, ModbusRelay]]]:
    ports: dict[str, list[tuple[str, ModbusRelay]]] = {}
    for bed in settings.beds:
        for line in bed.lines:
            if isinstance(line.valve, ModbusRelay):
                valves = ports.setdefault(os.path.realpath(line.valve.port), [])
                valves.append((f"{bed.id} {line.name} valve", line.valve))
    return list(ports.values())


async def check_relays(settings: Settings) -> list[CheckResult]:
    findings: list[CheckResult] = []
    for valves in _by_port(settings):
        bus = modbus.Bus(valves[0][1].port, valves[0][1].baud)
        try:
            findings += [await _check(subject, valve, bus) for subject, valve in valves]
        finally:
            with anyio.CancelScope(shield=True):
                await bus.leave(bus)
    return findings


async def _check(subject: str, valve: ModbusRelay, bus: modbus.Bus) -> CheckResult:
    name, modes = f"{valve.port}: relay {valve.relay} of unit {valve.unit}", None
    try:
        states = await _ask(bus, modbus_frames.read_states(valve.unit, valve.relay))
        with suppress(modbus_frames.Refused, modbus.Unanswered):
            modes = await _ask(bus, modbus_frames.read_modes(valve.unit, valve.relay))
    except modbus_frames.Refused:
        remedy = "none if it is a board that cannot be read; the daemon checks it by switching it off"
        return CheckResult(Grade.WARNING, subject, f"{name} answers, but will not say its state", remedy)
    except modbus.Unanswered as error:
        remedy = f"{RELAY_REMEDY}; a board that ignores reads can only be checked by the daemon"
        return CheckResult(Grade.FAILED, subject, str(error), remedy)
    except DeviceError as error:
        return CheckResult(Grade.FAILED, subject, str(error), remedy_for(str(error), RELAY_REMEDY))
    if modbus_frames.is_on(states, valve.relay):
        remedy = "clamp the flush line now, then cut the board's power"
        return CheckResult(Grade.FAILED, subject, f"{name} is on, so the valve is open", remedy)
    if modes and modbus_frames.follows_input(modes, valve.relay):
        seen = f"{name} follows an input of its board"
        return CheckResult(Grade.FAILED, subject, seen, "set its control mode to 0")
    return CheckResult(Grade.OK, subject, f"{name} is off")


async def _ask(bus: modbus.Bus, request: modbus_frames.ModbusRequest) -> bytes:
    async with bus.routine_turn(bus):
        for _ in range(_TRIES - 1):
            with suppress(modbus.Unanswered):
                return await bus.exchange(request, _ANSWER_S)
        return await bus.exchange(request, _ANSWER_S)
