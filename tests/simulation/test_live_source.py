import anyio
import numpy as np
import pytest

from monitord.acquisition.devices.simulated import Simulator
from monitord.config.beds import BedSettings

pytestmark = pytest.mark.anyio


def simulator(**source):
    lines = [{"name": "PAP", "kind": "pulmonary"}, {"name": "ART"}]
    source = {"kind": "simulated", "speed": 1000} | source
    bed = BedSettings(id="a", source=source, lines=lines, respiration_channel="RESP")
    return Simulator(bed.source, bed)


async def take(source, seconds):
    blocks = []
    with anyio.CancelScope() as scope:

        async def deliver(samples, fault="", disarm=""):
            blocks.append(samples)
            if sum(map(len, blocks)) >= seconds * source.rate_hz:
                scope.cancel()

        await source.stream(deliver)
    return np.concatenate(blocks)


async def test_a_valve_flushes_its_own_line_at_the_ordered_time():
    source = simulator()
    await source.valve("ART").open(0.3, 2.0)
    pulmonary, arterial, respiration = (await take(source, 5)).T
    assert np.flatnonzero(arterial > 220)[0] / source.rate_hz == pytest.approx(2.02, abs=0.02)
    assert pulmonary.max() < 50
    assert (respiration.min(), respiration.max()) == pytest.approx((0, 1), abs=0.01)


async def test_the_nurse_flushes_and_clears_a_clotted_line():
    source = simulator(script=[{"kind": "clot", "line": "ART", "resistance": 60}])
    assert np.ptp((await take(source, 5))[-500:, 1]) < 30
    source.clear_line("ART")
    after = (await take(source, 5))[:, 1]
    assert after[:250].max() > 250
    assert 55 < np.ptp(after[-500:]) < 90
