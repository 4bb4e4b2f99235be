"""The real daemon on virtual time, fed in HL7 by senders whose habits differ from those of the emulators."""

import re
import time
from datetime import datetime

import anyio
import numpy as np
import pytest

from monitord.core.commands import Acknowledge, AssignPatient, SetLimit, SetProcedure
from monitord.core.events.alarms import AlarmKind
from monitord.core.events.vitals import Trend
from monitord.core.terms import Patient, Vital
from monitord.storage.waveform.task import WaveStore
from tests.support.carried import pulse
from tests.support.fed_ward import alarms, bed_of_waves, events, on_virtual_time, ward_fed_by
from tests.support.hl7_peers import framed
from tests.support.wave_senders import ART, Aggregator, WaveSender, stamp

pytestmark = pytest.mark.usefixtures("no_worker")


@pytest.fixture
def one_bed(tmp_path):
    with bed_of_waves(tmp_path) as configure:
        yield configure


class Script:
    """Sends `make(number, began_s)` at even intervals, and never reads."""

    def __init__(self, port, every_s, make):
        self.port, self.every_s, self.make = port, every_s, make

    async def run(self):
        began, began_s = time.monotonic(), time.time()
        async with await anyio.connect_tcp("127.0.0.1", self.port) as stream:
            for number in range(10_000):
                await anyio.sleep_until(began + (number + 1) * self.every_s)
                await stream.send(framed(self.make(number, began_s)))


def plain_capsule(rate_hz, blocks=1):
    """Blocks of 40 samples, with neither rate nor end."""

    def make(number, began_s):
        rows = ["MSH|^~\\&|DATACAPTOR||||||ORU^R01|1|P|2.3", "PV1||I|ICU^4"]
        for block in range(number * blocks, (number + 1) * blocks):
            times_s = (40 * block + np.arange(40)) / rate_hz
            at, values = stamp(began_s + times_s[0]), "^".join(f"{each:.1f}" for each in pulse(times_s))
            rows += [f"OBR|||||||{at}", f"OBX|1|NA|150032||{values}||||||F||{at}"]
        return "\r".join(rows)

    return 40 * blocks / rate_hz, make


def watched(config, sender, seconds):
    """The valid trends, the kinds of alarm, and the causes of those that stand."""

    async def run():
        async with ward_fed_by(config, [sender]) as (ward, records):
            await anyio.sleep(seconds)
            causes = [each.detail for each in ward.beds["a"].engine.alarms]
        seen.extend([[each for each in events(records, Trend) if each.valid], alarms(records), causes])

    seen = []
    on_virtual_time(run)
    return seen


@pytest.mark.parametrize("true_hz", [100, 112, 140])
def test_a_rate_that_the_stamps_belie_gives_no_numbers(one_bed, true_hz):
    config, port = one_bed(", rate_hz = 120, scales = { ART = 1 }")
    trends, _, causes = watched(config, Script(port, *plain_capsule(true_hz)), 40)
    assert causes == [f"ART: by its stamps its rate is {true_hz} Hz, not 120 Hz"]
    assert all(each.time_s < 10 and each.heart_rate == pytest.approx(72, rel=0.1) for each in trends)


@pytest.mark.parametrize("blocks", [1, 10])
def test_a_message_may_hold_several_blocks_of_a_wave(one_bed, blocks):
    config, port = one_bed(", rate_hz = 100, scales = { ART = 1 }")
    trends, kinds, _ = watched(config, Script(port, *plain_capsule(100, blocks)), 35)
    assert not kinds
    assert trends[-1].heart_rate == pytest.approx(72, abs=0.5)


def test_blocks_of_6_s_that_do_not_overlap_may_come_every_5_5_s(one_bed):
    def make(number, began_s):
        return Aggregator().waves(
            "ICU^4", began_s + 6 * number, {ART: pulse(6 * number + np.arange(720) / 120)}
        )

    config, port = one_bed()
    trends, kinds, _ = watched(config, Script(port, 5.5, make), 60)
    assert not kinds
    assert trends[-1].heart_rate == pytest.approx(72, abs=0.5)


@pytest.mark.parametrize("restamped", [True, False])
@pytest.mark.parametrize(
    ("name", "block_s", "kind", "span"),
    [
        ("mindray_monitor_pa_repeat_gap_invalid", 1, "pulmonary", (10, 22.7)),
        ("capsule_pcd_art", 1, "arterial", (70, 119.5)),
        ("aggregator_three_pressures", 6, "arterial", (80, 103.8)),
    ],
)
def test_the_reference_messages_feed_a_bed(one_bed, recordings, name, block_s, kind, span, restamped):
    path = recordings.parent / "captures" / "hl7-waves" / f"{name}.hl7"
    if not path.exists():
        pytest.skip("there is no captures/hl7-waves beside the recordings")
    text = re.sub(r"PV1\|.*", "PV1||I|ICU^4", "MSH" + path.read_text().split("MSH")[1])
    config, port = one_bed()
    keys = "" if restamped else "max_age_s = 1e9\n"
    settings = config.read_text().replace("[[beds]]", f"{keys}[[beds]]")
    config.write_text(settings.replace('"ART"', f'"ART", kind = "{kind}"'))

    def make(number, began_s):
        def moved(match):
            time_s = int(match[1]) + float(f"0.{match[2]}") + number * block_s
            return stamp(
                time_s + (began_s if restamped else datetime.fromisoformat("2024-05-01T12Z").timestamp())
            )

        return re.sub(r"202405011200(\d\d)\.?(\d+)[+-]\d{4}", moved, text)

    async def run():
        async with ward_fed_by(config, [Script(port, block_s, make)]) as (ward, records):
            await anyio.sleep(20)
            engine = ward.beds["a"].engine
            values = engine.waveform("ART", 0, engine.samples_taken)[0]
        assert (np.nanmin(values), np.nanmax(values)) == pytest.approx(span)
        assert AlarmKind.NO_SIGNAL not in alarms(records)

    on_virtual_time(run)


def test_a_late_sender_at_another_rate_ends_no_signal_and_is_recorded_whole(one_bed, monkeypatch, caplog):
    config, port = one_bed()
    chunks = []
    monkeypatch.setattr(WaveStore, "put", lambda _, chunk: chunks.append(chunk))

    async def run():
        sender = WaveSender(Aggregator(), port, "ICU^4", {ART: pulse})
        sender.spoil = lambda number, message: [(0, message)] * (number >= 4)
        async with ward_fed_by(config, [sender]) as (ward, records):
            await anyio.sleep(75)
            assert all(each.kind is AlarmKind.TEST_DUE for each in ward.beds["a"].engine.alarms)
        assert alarms(records) == {AlarmKind.NO_SIGNAL}

    on_virtual_time(run)
    before, after = ([each for each in chunks if each.heading.rate_hz == hz] for hz in (128, 120))
    assert before and all(np.isnan(each.measured[0]).all() for each in before)
    values = np.concatenate([each.measured[0] for each in after])
    assert len(values) > 40 * 120
    np.testing.assert_allclose(values[100:], values[:-100], atol=0.21)
    assert "waveform is lost" not in caplog.text


@pytest.mark.parametrize("is_ended", [False, True])
@pytest.mark.parametrize("opened_s", [34, 38])
def test_a_procedure_holds_the_alarms_of_a_bed_with_long_blocks(one_bed, opened_s, is_ended):
    config, port = one_bed()

    def zeroed(time_s):
        return np.where((time_s > opened_s) & (time_s < opened_s + 22), 0, pulse(time_s))

    async def run():
        async with ward_fed_by(config, [WaveSender(Aggregator(), port, "ICU^4", {ART: zeroed})]) as (
            ward,
            records,
        ):
            bed = ward.beds["a"]
            await anyio.sleep(opened_s - 1)
            bed.command(SetProcedure("ART", True, "n1"))
            await anyio.sleep(24)
            if is_ended:
                bed.command(SetProcedure("ART", False, "n1"))
            await anyio.sleep(20)
            assert bed.engine.status().lines[0].procedure_left_s is None
        assert not alarms(records)

    on_virtual_time(run)


def test_on_a_bed_with_long_blocks_what_staff_do_is_stamped_when_they_do_it(one_bed):
    config, port = one_bed()

    async def run():
        sender = WaveSender(Aggregator(), port, "ICU^4", {ART: pulse})
        async with ward_fed_by(config, [sender]) as (ward, records):
            bed = ward.beds["a"]
            bed.report(AlarmKind.BED_FAULT, True)
            await anyio.sleep(22)
            assert bed.clock.overdue() > 2 * bed.clock.rate_hz
            for command in (
                Acknowledge(bed.engine.alarms[0].id, "n1"),
                SetLimit("ART", Vital.MEAN, 50, 120, "n1"),
                AssignPatient(Patient("T2"), "n1"),
            ):
                before = len(records)
                bed.command(command)
                assert time.time() - records[before].at.timestamp() == pytest.approx(0, abs=1e-3)

    on_virtual_time(run)
