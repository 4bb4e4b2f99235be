import numpy as np
import pytest

from monitord.acquisition.devices import dri
from monitord.acquisition.devices.ge_channels import ChannelMap
from tests.support.acquiring import acquiring, bed_table, ward_settings
from tests.support.emulators import GeMonitor, dri_labels, dri_waves

ART, CVP, PA, P1 = 1, 2, 3, 9


def decoded(frame):
    return dri.FrameReader().feed(frame)[0]


def channel_map(channels, labels):
    channels = ChannelMap(ward_settings(bed_table({"kind": "ge-s5", "port": "tty"}, channels)).beds[0])
    assert not channels.relabel(decoded(dri_labels(labels)))
    return channels


def second(channels, sent_s=0, gap=False):
    return channels.rows(decoded(dri_waves({4: [8000] * 100, 5: [1500] * 100}, sent_s, gap)))


def test_a_line_follows_its_label_after_a_blank_stretch():
    channels = channel_map(["art"], [ART, CVP])
    assert (second(channels) == 80).all()
    assert "L0" in channels.relabel(decoded(dri_labels([CVP, ART])))
    assert not channels.relabel(decoded(dri_labels([CVP, ART])))
    assert np.isnan([second(channels) for _ in range(6)]).all()
    assert (second(channels) == 15).all()


def test_another_channel_may_change_its_label():
    assert not channel_map(["ART"], [ART, CVP]).relabel(decoded(dri_labels([ART, PA])))


def test_a_numbered_channel_notices_a_new_label():
    assert channel_map([0], [P1]).relabel(decoded(dri_labels([ART])))


@pytest.mark.parametrize(("channel", "labels"), [("ART", [CVP]), ("ART", [ART, ART]), (0, [CVP]), (1, [ART])])
def test_no_pressure_is_taken_from_a_doubtful_channel(channel, labels):
    channels = channel_map([channel], labels)
    assert not channels.wave_types
    assert "no one pressure fits line L0" in channels.fault


def test_a_gap_flag_and_a_damaged_record_are_marked():
    channels = channel_map(["ART"], [ART])
    assert len(second(channels, 10, gap=True)) == 100
    assert np.isnan(second(channels, 11, gap=True)[:, 0]).tolist() == [True] + [False] * 100
    channels.note_damage()
    assert np.isnan(second(channels, 13)[:, 0]).tolist() == [True] * 100 + [False] * 100


@pytest.mark.anyio
async def test_waves_are_asked_for_by_label_and_a_new_label_disarms(cable):
    with GeMonitor(cable, [CVP, PA, ART]) as monitor:
        source = {"kind": "ge-s5", "port": monitor.port}
        async with acquiring(source, ("ART", "PA"), respiration_channel="AWP") as blocks:
            assert ((await blocks.signal()).samples == [60, 50, 1300]).all()
            assert monitor.wave_types == [5, 6, 13]
            monitor.labels = [CVP, PA, CVP]
            block = await blocks.until(lambda block: block.disarm)
            assert "label for line L0 changed" in block.disarm
            block = await blocks.until(lambda block: (block.samples[:, 1] == 50).all())
            assert np.isnan(block.samples[:, 0]).all()
            assert "CVP on channel 2" in block.fault


@pytest.mark.anyio
async def test_a_monitor_is_asked_again_after_garbage(pty):
    with GeMonitor(pty, [ART]) as monitor:
        async with acquiring({"kind": "ge-s5", "port": monitor.port}, ("ART",)) as blocks:
            await blocks.signal()
            monitor.say(b"\x7enoise" * 30)
            await blocks.gap("not GE records")
            assert ((await blocks.signal()).samples == 40).all()
