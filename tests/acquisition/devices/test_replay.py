import numpy as np
import pytest

from monitord.config.devices import ReplaySource
from monitord.core.errors import InputError
from tests.support.acquiring import acquiring

pytestmark = pytest.mark.anyio

PRESSURE = 80.0 + np.arange(45_000) % 41


@pytest.fixture
def source(tmp_path):
    path = tmp_path / "record.csv"
    path.write_text("time_s,ART\n" + "".join(f"{at / 100},{value}\n" for at, value in enumerate(PRESSURE)))
    return {"kind": "replay", "path": path, "speed": 5000}


async def test_every_sample_is_played_once_and_the_end_is_a_gap(source):
    async with acquiring({**source, "start_s": 210}, ("ART",)) as blocks:
        end = await blocks.gap("the recording has ended")
    np.testing.assert_array_equal(blocks.samples[: -len(end.samples), 0], PRESSURE[21_000:])


async def test_a_loop_marks_its_seam(source):
    async with acquiring({**source, "start_s": 449, "loop": True}, ("ART",)) as blocks:
        await blocks.until(lambda _: len(blocks.samples) > 201)
    np.testing.assert_array_equal(blocks.samples[:201, 0], [*PRESSURE[-100:], np.nan, *PRESSURE[-100:]])


async def test_a_start_beyond_the_end_is_an_input_error(source):
    with pytest.raises(InputError, match=r"record\.csv: there are no samples from 450 s on"):
        acquiring({**source, "start_s": 450, "loop": True}, ("ART",))


async def test_a_replay_takes_the_reading_options_of_analyze(source, caplog):
    rows = "".join(f"{value / 7.500616:.6f}!0\n" for value in np.repeat(PRESSURE[:500], 10))
    source["path"].write_text(f"Tętnica!x\n{rows}", encoding="cp1250")
    options = {"rate_hz": 1000, "units": "kpa", "separator": "!", "encoding": "cp1250"}
    async with acquiring(source | options, ("Tętnica",)) as blocks:
        await blocks.gap("the recording has ended")
    np.testing.assert_allclose(blocks.samples[:500, 0], PRESSURE[:500], atol=1e-4)
    assert "read at 100 Hz and not 1000 Hz" in caplog.text


@pytest.mark.parametrize(
    ("option", "cause"),
    [
        ({"units": "bar"}, "none of mmHg"),
        ({"separator": "ab"}, "cannot separate"),
        ({"encoding": "x"}, "known"),
    ],
)
def test_a_wrong_reading_option_is_named(source, option, cause):
    with pytest.raises(ValueError, match=cause):
        ReplaySource.model_validate(source | option)
