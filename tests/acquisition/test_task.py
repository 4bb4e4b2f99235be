import time

import anyio
import numpy as np
import pytest

from monitord.core.errors import DeviceError
from tests.support.acquiring import acquiring, acquiring_from
from tests.support.emulators import TextSender
from tests.support.ports import TcpServer

pytestmark = pytest.mark.anyio


class HangingInstrument:
    """Its first attempt fails, and every later one hangs."""

    rate_hz, speed, simulated, valve_barred, record_s, port = 100.0, 1.0, False, "", 0.0, "tty"
    attempts = 0

    async def stream(self, deliver):
        self.attempts += 1
        if self.attempts == 1:
            raise DeviceError("gone")
        await anyio.sleep_forever()


async def test_time_goes_on_while_a_connection_hangs_and_it_is_tried_again():
    source = HangingInstrument()
    async with acquiring_from(source) as blocks:
        await blocks.until(lambda _: source.attempts == 3)
    assert np.isnan(blocks.samples).all()
    assert len(blocks.samples) >= 5 * source.rate_hz
    assert [blocks.all[0].fault, blocks.all[-1].fault] == ["gone", "tty: no samples are arriving"]


async def test_a_file_that_is_no_port_is_a_gap_with_its_cause(tmp_path):
    (tmp_path / "file").touch()
    async with acquiring({"kind": "serial-text", "port": str(tmp_path / "file"), "rate_hz": 100}) as blocks:
        await blocks.gap("it is not a serial port")


async def test_a_daemon_that_was_held_up_loses_nothing_and_sees_its_lag():
    with TextSender(TcpServer(), lambda count: [[80]] * count, 100) as sender:
        async with acquiring({"kind": "serial-text", "port": sender.port, "rate_hz": 100}) as blocks:
            await blocks.signal()
            start = len(blocks.samples)
            time.sleep(3.5)  # noqa: ASYNC251 (the stall is the input)

            def lag_s(block):
                return block.arrived - blocks.clock.monotonic_time(len(blocks.samples) / 100)

            await blocks.until(lambda block: lag_s(block) > 2)
            await blocks.until(lambda block: lag_s(block) < 0.5)
    assert (blocks.samples[start:] == 80).all()
