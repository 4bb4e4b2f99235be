import math
import threading
from contextlib import aclosing

import anyio
import pytest
from hypothesis import given
from hypothesis import strategies as st

from monitord.acquisition.devices import modbus_frames
from monitord.acquisition.devices.catalogue import make_devices
from monitord.acquisition.devices.interfaces import OpeningNotSent, ValveFoundOpen
from monitord.core.errors import DeviceError
from tests.support.acquiring import bed_table, ward_settings
from tests.support.emulators import RelayBoards

pytestmark = pytest.mark.anyio

TIMED_ON = bytes.fromhex("01 05 02 00 00 03 8C 73")
OFF = bytes.fromhex("01 05 00 00 00 00 CD CA")
READ = bytes.fromhex("01 01 00 00 00 01 FD CA")
READ_BANK = bytes.fromhex("01 01 00 00 00 08 3D CC")
ELEVEN_ON = bytes.fromhex("01 01 04 00 00 08 00 FC 11")
"""From a real 32-relay board, as reported in github.com/simonvetter/modbus/issues/47."""


def valves(port, *places):
    beds = []
    for at, (unit, relay) in enumerate(places):
        beds.append(bed_table({"kind": "serial-text", "port": f"tty{at}", "rate_hz": 500}, bed=f"b{at}"))
        beds[-1]["lines"][0]["valve"] = {"kind": "modbus-relay", "port": port, "unit": unit, "relay": relay}
    return [devices.valves["L0"] for devices in make_devices(ward_settings(*beds)).values()]


def valve_on(boards):
    return aclosing(valves(boards.port, (1, 0))[0])


def test_frames_match_the_makers():
    assert modbus_frames.timed_on(1, 0, 0.3).frame == TIMED_ON
    assert modbus_frames.timed_on(1, 0, 0.7).frame == bytes.fromhex("01 05 02 00 00 07 8D B0")
    assert (modbus_frames.off(1, 0).frame, modbus_frames.read_banks(1, 0).frame) == (OFF, READ_BANK)
    assert modbus_frames.read_modes(1, 0).frame == bytes.fromhex("01 03 10 00 00 08 40 CC")


@given(st.integers(-1, 600), st.floats() | st.floats(0, 3))
def test_the_encoder_never_asks_for_more_than_a_second(relay, duration_s):
    try:
        frame = modbus_frames.timed_on(1, relay, duration_s).frame
    except OpeningNotSent:
        assert not 0 <= relay < 32 or math.isnan(duration_s) or duration_s < 0.1
    else:
        assert frame[:5] == bytes([1, 5, 2, relay, 0])
        assert 1 <= frame[5] <= 10


def test_only_a_sound_echo_confirms_an_opening():
    request = modbus_frames.timed_on(1, 0, 0.3)
    assert request.answer_in(b"\0\x01\x05" + OFF + TIMED_ON) == b""
    assert [request.answer_in(heard) for heard in (TIMED_ON[:7], TIMED_ON[:7] + b"\0", OFF)] == [None] * 3
    with pytest.raises(modbus_frames.Refused, match="code 3"):
        request.answer_in(bytes.fromhex("01 85 03 02 91"))


@pytest.mark.parametrize(
    ("functions", "others"), [((1, 3, 5), "refuse"), ((5,), "refuse"), ((1, 5), "ignore"), ((5,), "echo")]
)
async def test_a_board_need_only_echo_writes(pty, functions, others):
    with RelayBoards(pty, functions=functions, others=others) as boards:
        async with valve_on(boards) as valve:
            await valve.check()
            await valve.check()
            await valve.open(0.3, 0)
    assert boards.openings == [(1, 0, 0.3)]
    assert {frame for frame in boards.frames if frame[1] == 5} == {OFF, TIMED_ON}
    assert boards.frames[0] == boards.frames[-1] == OFF


async def test_an_opening_whose_echo_is_lost_is_never_resent(pty):
    with RelayBoards(pty) as boards:
        async with valve_on(boards) as valve:
            await valve.check()
            boards.lose_opening_echo = True
            with pytest.raises(DeviceError, match="does not answer; relay 0 of unit 1 reads off"):
                await valve.open(0.3, 0)
            after = boards.frames[boards.frames.index(TIMED_ON) + 1 :]
            assert list(dict.fromkeys(after)) == [OFF, READ]
            with pytest.raises(OpeningNotSent):
                await valve.open(0.3, 0)
    assert len(boards.openings) == 1


async def test_a_relay_found_on_is_switched_off_and_reported(pty):
    with RelayBoards(pty) as boards:
        async with valve_on(boards) as valve:
            await valve.check()
            boards.on_until[1, 0] = math.inf
            with pytest.raises(DeviceError, match="found on"):
                await valve.check()
            assert not boards.is_on(1, 0)


@pytest.mark.parametrize("read", [modbus_frames.read_coil(1, 11), modbus_frames.read_banks(1, 11)])
def test_the_reported_answer_with_the_highest_bank_first_shows_relay_11_on(read):
    assert read.is_on(read.answer_in(ELEVEN_ON))
    assert not read.is_on(read.answer_in(bytes.fromhex("01 01 04 00 00 00 00 FB D1")))


def test_the_emulator_can_give_the_reported_answer(pty):
    with RelayBoards(pty) as boards:
        boards.byte_order, boards.on_until[1, 11], said = "big", math.inf, []
        boards.say = said.append
        boards.hear(bytes.fromhex("01 01 00 00 00 20 3D D2"))
    assert said == [ELEVEN_ON]


async def found_on(boards, relay, on):
    async with aclosing(valves(boards.port, (1, relay))[0]) as valve:
        boards.on_until = {}
        await valve.check()
        boards.on_until = {(1, each): math.inf for each in on}
        try:
            await valve.check()
        except ValveFoundOpen:
            return True
    return False


@pytest.mark.parametrize("byte_order", ["little", "big"])
async def test_a_relay_is_told_from_all_others_in_either_byte_order(pty, byte_order):
    with RelayBoards(pty) as boards:
        boards.byte_order = byte_order
        for relay in (0, 3, 7, 8, 11, 19, 24, 31):
            assert await found_on(boards, relay, {relay})
            assert not await found_on(boards, relay, set(range(32)) - {relay})


@pytest.mark.parametrize("byte_order", ["little", "big"])
@pytest.mark.parametrize(
    "coils_read",
    [
        pytest.param(lambda address, count: range(32), id="always all"),
        pytest.param(lambda address, count: None if address or count % 8 else range(count), id="only banks"),
    ],
)
async def test_a_board_that_gives_no_single_coil_is_still_read(pty, byte_order, coils_read):
    with RelayBoards(pty) as boards:
        boards.byte_order, boards.coils_read = byte_order, coils_read
        for relay in (0, 7, 11, 19, 31):
            assert await found_on(boards, relay, {relay})
            assert not await found_on(boards, relay, set())


async def test_a_late_answer_for_one_relay_is_not_taken_for_anothers(pty):
    with RelayBoards(pty) as boards:
        shut, stuck = valves(boards.port, (1, 0), (1, 1))
        async with aclosing(shut), aclosing(stuck):
            await shut.check()
            await stuck.check()
            boards.on_until[1, 1], say, timers = math.inf, boards.say, []

            def say_late(answer):
                # The answer to the second try must fall well inside the wait for the other relay.
                timers.append(threading.Timer(0.2 if len(timers) == 1 else 0.3, say, [answer]))
                timers[-1].start()

            boards.say = say_late
            assert not await shut.reads_on()
            assert await stuck.reads_on()
            boards.say = say
        for timer in timers:
            timer.join()


@pytest.mark.parametrize("function", [1, 3])
async def test_a_board_that_has_answered_a_query_is_held_to_it(pty, function):
    functions = {1, 3, 5}
    with RelayBoards(pty, functions=functions) as boards:
        async with valve_on(boards) as valve:
            await valve.check()
            functions.remove(function)
            for _ in range(2):
                with pytest.raises(DeviceError, match="refused"):
                    await valve.check()


async def test_a_relay_that_follows_an_input_is_never_switched_on(pty):
    with RelayBoards(pty) as boards:
        boards.modes[0] = 1
        async with valve_on(boards) as valve:
            with pytest.raises(DeviceError, match="control mode"):
                await valve.check()
            with pytest.raises(OpeningNotSent):
                await valve.open(0.3, 0)
    assert not boards.openings


async def test_an_opening_for_an_unplugged_board_is_not_given_when_it_returns(pty):
    with RelayBoards(pty) as boards:
        async with valve_on(boards) as valve:
            await valve.check()
            boards.unplug()
            with pytest.raises(DeviceError, match="could not be reached"):
                await valve.open(0.3, 0)
            with pytest.raises(DeviceError, match="No such file"):
                await valve.check()
            boards.plug_in()
            await valve.check()
    assert not boards.openings


async def test_beds_share_a_port_and_a_dead_board_spoils_only_its_own(pty):
    async def open_once(valve):
        while True:
            try:
                return await valve.open(0.2, 0)
            except OpeningNotSent:
                continue

    async def check_dead(valve):
        with pytest.raises(DeviceError, match="unit 9 does not answer"):
            await valve.check()

    with RelayBoards(pty, units=(1, 2)) as boards:
        *sound, dead = valves(boards.port, (1, 0), (1, 12), (2, 0), (9, 0))
        for valve in sound:
            await valve.check()
        async with anyio.create_task_group() as tasks:
            tasks.start_soon(check_dead, dead)
            for valve in sound:
                tasks.start_soon(open_once, valve)
        for valve in (*sound, dead):
            await valve.aclose()
    assert sorted(boards.openings) == [(1, 0, 0.2), (1, 12, 0.2), (2, 0, 0.2)]
