import socket
import ssl
import time
from contextlib import AsyncExitStack, asynccontextmanager

import anyio
import anyio.to_thread
import numpy as np
import pytest
import trustme

from monitord.acquisition.devices.catalogue import make_devices
from monitord.cli.main import main
from monitord.config import Settings
from monitord.daemon.doctor.sources import check_source, check_wave_sources
from monitord.daemon.wave_listener import WaveListener
from tests.support.carried import pulse
from tests.support.hl7_peers import adt, exchange, fields, framed, reserved_port
from tests.support.philips import ABP, LanEnd, PhilipsMonitor
from tests.support.virtual_loop import VirtualHost
from tests.support.wave_senders import ART, Aggregator, Capsule, Mindray, WaveSender


def bed(name, **source):
    return {
        "id": name,
        "source": source or {"kind": "hl7-waves", "location": name},
        "lines": [{"name": "ART"}],
    }


def wave(form=None, location="a", age_s=0):
    form = form or Mindray()
    return form.waves(location, time.time() - 1 - age_s, {ART: pulse(np.arange(form.block) / form.rate_hz)})


@asynccontextmanager
async def listening(**keys):
    with reserved_port() as reservation:
        port = reservation.getsockname()[1]
        settings = Settings.model_validate({"waves": {"port": port, **keys}, "beds": [bed("a")]})
        source = make_devices(settings)["a"].source

        async def send(*messages, **options):
            return await anyio.to_thread.run_sync(lambda: exchange(port, *messages, **options))

        async with WaveListener.for_beds(settings.waves, [source]).running():
            yield send, source, port


@pytest.mark.anyio
async def test_whatever_asks_is_acknowledged_and_only_the_whole_location_counts():
    async with listening() as (send, source, _):
        answers = await send(wave(location="a^1"), wave().replace("R01", "R40"), adt("A01"), "no HL7")
        assert [fields(each, "MSA")[0][1] for each in answers] == ["CA", "CA", "AA", "AE"]
        assert source.why_silent == "location a: no messages are arriving"
        assert source.valve_barred


@pytest.mark.anyio
async def test_what_a_bed_cannot_use_is_its_cause_of_no_signal():
    other = Mindray()
    other.sender = "MINDRAY_N_SERIES^00A037009B000002^EUI-64"
    async with listening(max_message_bytes=2000) as (send, source, _):
        for message, code, cause in [
            (Mindray().numerics("a", time.time()), "CA", "hold no pressure wave"),
            (wave(Aggregator()), "CE", "exceed waves.max_message_bytes"),
            (wave(age_s=40), "CA", "over 30 s old"),
            (wave(), "CA", "no new samples"),
            (wave(other), "CA", "two senders"),
            (wave(), "CA", "two senders"),
        ]:
            assert fields((await send(message))[0], "MSA")[0][1] == code
            assert cause in source.why_silent


@pytest.mark.anyio
async def test_every_bed_of_a_large_ward_may_keep_its_own_connection():
    async with listening() as (_, _, port), AsyncExitStack() as stack:
        streams = [
            await stack.enter_async_context(await anyio.connect_tcp("127.0.0.1", port)) for _ in range(70)
        ]
        for stream in streams:
            await stream.send(framed(wave(Capsule())) + framed(wave()))
            assert (await stream.receive()).count(b"MSA|") == 1


@pytest.mark.anyio
async def test_each_message_of_a_frame_is_read_under_its_own_header():
    unplaced = wave(location="b").replace("PV1||I|b\r", "")
    async with listening() as (send, source, _):
        await send(Mindray().numerics("a", time.time()) + unplaced + wave().replace("R01", "R40"))
        assert "hold no pressure wave" in source.why_silent
        (answer,) = await send(f"BHS|^~\\&\r{wave(location='b')}{wave()}BTS|2\r")
        assert [each[1] for each in fields(answer, "MSA")] == ["CA", "CA"]
        assert "no new samples" in source.why_silent


@pytest.mark.anyio
async def test_a_sender_that_never_reads_its_answers_is_still_heard():
    # Each answer echoes the long name, so that a few thousand fill the buffers as hours of real ones do.
    other = framed(f"MSH|^~\\&|{'A' * 1500}||||||ORU^R01|1|P|2.3\rPV1||I|b\r")
    async with listening() as (_, source, port):
        with socket.socket() as sender, anyio.fail_after(20):
            # Under one segment of loopback, the kernel drops packets and both ends back off for minutes.
            sender.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 2**17)
            sender.settimeout(20)
            sender.connect(("127.0.0.1", port))
            await anyio.to_thread.run_sync(sender.sendall, other * 3000 + framed(wave()))
            while "no messages" in source.why_silent:  # noqa: ASYNC110
                await anyio.sleep(0.02)


@pytest.mark.anyio
async def test_only_allowed_peers_are_heard_and_tls_is_required(tmp_path):
    authority, client = trustme.CA(), ssl.create_default_context()
    authority.configure_trust(client)
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(tmp_path / "cert.pem")
    async with listening(allowed_peers=["127.0.0.2"], tls={"cert_file": tmp_path / "cert.pem"}) as (
        send,
        source,
        _,
    ):
        assert not await send(wave(), source="127.0.0.2")
        assert not await send(wave(), tls=client)
        assert "no messages" in source.why_silent
        assert await send(wave(), tls=client, source="127.0.0.2")


def test_doctor_hears_both_kinds_of_source():
    async def test():
        monitor, demo = PhilipsMonitor(LanEnd(), {ABP: pulse}), PhilipsMonitor(LanEnd(), {ABP: pulse})
        demo.mode = 0x2000
        beds = [bed(name, kind="intellivue", port=each.port) for name, each in (("p", monitor), ("d", demo))]
        with reserved_port() as reservation:
            port = reservation.getsockname()[1]
            settings = Settings.model_validate({"waves": {"port": port}, "beds": [bed("a"), bed("b"), *beds]})
            devices = make_devices(settings)
            async with anyio.create_task_group() as tasks:
                for sender in monitor, demo, WaveSender(Aggregator(), port, "a", {ART: pulse}):
                    tasks.start_soon(sender.run)
                findings = await check_wave_sources(settings, devices)
                for each in settings.beds:
                    findings += await check_source(each, devices[each.id].source)
                tasks.cancel_scope.cancel()
        assert [f"{each.grade} {each.subject}" for each in findings] == [
            *("ok waves.port", "ok a source", "ok a ART", "FAILED b source"),
            *("ok p source", "ok p ART", "FAILED d source"),
        ]
        assert findings[1].seen == "location a: 120 Hz in blocks of 6.0 s"
        assert ("allowed_peers" in findings[3].remedy, "allow_demo" in findings[6].remedy) == (True, True)

    VirtualHost(1_800_000_000.0).run(test)


WAVES = "[waves]\nport = 6600\n"
FEED = '[[beds]]\nid = "a"\nsource = { kind = "hl7-waves", location = "ICU^4" }\n'
PHILIPS = '[[beds]]\nid = "a"\nsource = { kind = "intellivue", port = "udp://127.0.0.1" }\n'
LINE = '[[beds.lines]]\nname = "ART"\n'
OTHER_LINE = LINE.replace("ART", "B")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (WAVES + FEED + LINE + OTHER_LINE + 'kind = "pulmonary"\nchannel = "pa"', None),
        (PHILIPS + 'respiration_channel = "CO2"\n' + LINE + 'channel = "P1"', None),
        (FEED + LINE, "needs a [waves] section"),
        (WAVES + "[adt]\nport = 6600\n" + FEED + LINE, "both use port 6600"),
        (WAVES + 'host = "192.0.2.1"\n' + FEED + LINE, "needs allowed_peers"),
        (WAVES + 'time_zone = "Oslo"\n' + FEED + LINE, "Europe/Oslo"),
        (WAVES + 'tls = { cert_file = "absent.pem" }\n' + FEED + LINE, "waves.tls.cert_file"),
        (
            WAVES + FEED + LINE + FEED.replace('"a"', '"b"').replace("^4", "^4^") + LINE,
            "both use the location",
        ),
        (WAVES + FEED.replace("ICU^4", "^") + LINE, "the whole of PV1-3"),
        (WAVES + FEED.replace(" }", ", scales = { ECG = 1 } }") + LINE, "scales: 'ECG' is none of"),
        (PHILIPS + LINE + PHILIPS.replace('"a"', '"b"').replace('.1"', '.1:24105"') + LINE, "both use udp"),
        (PHILIPS + LINE + 'channel = "PAP"', "arterial line ART, channel: 'PAP' is none of ABP, ART"),
        (PHILIPS + LINE + 'channel = "P7"', "'P7' is none of"),
        (PHILIPS + LINE + OTHER_LINE, "each needs a channel"),
        (PHILIPS + 'respiration_channel = "ABP"\n' + LINE, "is none of RESP"),
        (PHILIPS.replace("intellivue", "ge-s5") + LINE, "tcp://HOST:PORT"),
    ],
    ids=range(16),
)
def test_check_config_knows_the_new_sources(tmp_path, capsys, text, message):
    (tmp_path / "ward.toml").write_text(text)
    assert main(["check-config", "--config", str(tmp_path / "ward.toml")]) == (2 if message else 0)
    assert (message or "") in capsys.readouterr().err
