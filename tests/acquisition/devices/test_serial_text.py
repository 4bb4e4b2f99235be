import itertools
import random

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from monitord.acquisition.devices.serial_text import LineParser
from monitord.core.errors import DeviceError
from tests.support.acquiring import acquiring
from tests.support.emulators import TextSender

NAN = np.nan


def trusting_parser(columns=(0, 1)):
    parser = LineParser(columns)
    parser.feed(b"1,2\n" * 5)
    return parser


@pytest.mark.parametrize("end", [b"\n", b"\r\n", b"\r", b"\n\n"])
def test_any_line_end_and_spacing_is_read(end):
    rows = trusting_parser((1, 0)).feed(
        end.join([b"80.5,-3", b" +1e2 ,\t.5 ", b"nan,7", b",8", b"inf,9", b""])
    )
    np.testing.assert_array_equal(rows, [[-3, 80.5], [0.5, 100], [7, NAN], [8, NAN], [9, NAN]])


@pytest.mark.parametrize(
    "line", [b"8O.1,2", b"80", b"80,2081,21", b"1_0,2", b"\xff\0,2", b"1" * 5000 + b",2", b"1," * 40]
)
def test_a_stray_bad_line_is_one_missing_sample(line):
    rows = trusting_parser().feed(b"3,4\n" + line + b"\n5,6\n")
    np.testing.assert_array_equal(rows, [[3, 4], [NAN, NAN], [5, 6]])


def test_the_tail_of_a_line_at_the_start_is_not_a_sample():
    rows = LineParser([0]).feed(b"5\n" + b"120.5\n" * 9)
    assert set(rows[~np.isnan(rows)]) == {120.5}


def test_a_number_amid_garbage_is_not_a_sample():
    assert np.isnan(trusting_parser().feed(b"x\n?\n7,7\n!\n8,8\n9,9\n#\n")).all()


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"?!\n" * 200, "not lines of numbers"),
        (b"7\n" * 200, "no channel 1"),
        (b"7" * 70_000, "no line ends"),
    ],
    ids=["garbage", "narrow", "endless"],
)
def test_a_stream_that_is_not_samples_fails_with_its_cause(data, cause):
    with pytest.raises(DeviceError, match=cause):
        trusting_parser().feed(data)


@given(
    st.lists(st.sampled_from([b"1", b"2.5,", b"7,8\n", b"\r", b"\n", b"x", b" " * 600]), max_size=60),
    st.data(),
)
def test_rows_do_not_depend_on_how_the_bytes_arrive(parts, data):
    text = b"".join(parts)
    cuts = [0, *sorted(data.draw(st.lists(st.integers(0, len(text)), max_size=6))), len(text)]
    parser = trusting_parser()
    pieces = [parser.feed(text[start:stop]) for start, stop in itertools.pairwise(cuts)]
    np.testing.assert_array_equal(np.concatenate(pieces), trusting_parser().feed(text))


@pytest.mark.parametrize("seed", range(20))
def test_random_bytes_give_no_sample(seed):
    parser, noise = LineParser([0]), random.Random(seed)
    with pytest.raises(DeviceError):
        while True:
            assert np.isnan(parser.feed(noise.randbytes(500))).all()


def counting_sender(cable):
    numbers = itertools.count()
    return TextSender(cable, lambda count: [(-1, n, 2 * n) for n in itertools.islice(numbers, count)], 250)


def source_of(sender):
    return {"kind": "serial-text", "port": sender.port, "rate_hz": 250}


def assert_nothing_invented(samples):
    """Every run between gaps is consecutive samples, as they were sent."""
    steps = np.diff(samples[:, 1])
    assert set(steps[~np.isnan(steps)]) == {1}
    np.testing.assert_array_equal(samples[:, 0], 2 * samples[:, 1])


@pytest.mark.anyio
async def test_unplugging_gives_a_gap_and_a_reconnection(cable):
    with counting_sender(cable) as sender:
        async with acquiring(source_of(sender), (2, 1)) as blocks:
            await blocks.signal()
            sender.unplug()
            await blocks.gap(sender.port)
            sender.plug_in()
            await blocks.signal()
    assert_nothing_invented(blocks.samples)


@pytest.mark.anyio
async def test_garbage_silence_and_a_wrong_rate_each_give_a_gap_with_its_cause(pty):
    with counting_sender(pty) as sender:
        async with acquiring(source_of(sender), (2, 1)) as blocks:
            await blocks.signal()
            sender.spoil = lambda text: text.replace(b",", b"\xfe")
            await blocks.gap("a line has no channel 2")
            sender.spoil = None
            await blocks.signal()
            sender.spoil = lambda text: b""
            await blocks.gap("no samples are arriving")
            sender.spoil = None
            await blocks.signal()
            sender.rate_hz = 500
            await blocks.gap("wrong rate")
    assert_nothing_invented(blocks.samples)


@pytest.mark.anyio
async def test_a_port_that_another_bed_reads_is_refused(pty):
    with counting_sender(pty) as sender:
        async with acquiring(source_of(sender)) as first:
            await first.signal()
            async with acquiring(source_of(sender)) as second:
                await second.gap("another program has it open")
