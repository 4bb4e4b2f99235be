"""The rounds in which live sources hand over samples, on a virtual clock."""

import socket

import anyio
import numpy as np
import pytest

from monitord.acquisition.devices.link import DeviceLink
from monitord.acquisition.devices.pacing import ROUND_S, Pace, PromptDeliver
from tests.support.virtual_loop import VirtualHost

SLACK_S = 1e-4


class Player:
    """Plays the samples' own numbers, from chunks as a replay does."""

    def __init__(self, rate_hz, speed=1, takes_offer=lambda _: False):
        self.rate_hz, self.speed, self._takes_offer = rate_hz, speed, takes_offer
        self.blocks, self.times = [], []

    async def play(self, chunk_lengths, after_s=0.0):
        await anyio.sleep(after_s)
        self.began, pace = anyio.current_time(), Pace(self.rate_hz, self.speed)
        for self._rest in np.split(np.arange(sum(chunk_lengths)), np.cumsum(chunk_lengths)[:-1]):
            await pace.play(self._take, PromptDeliver(self._deliver, self._offer))

    def lags_s(self):
        """How long the newest sample of each block had been due."""
        counts = np.cumsum([len(block) for block in self.blocks])
        return np.array(self.times) - self.began - counts / self.rate_hz / self.speed

    def _take(self, count):
        block, self._rest = self._rest[:count], self._rest[count:]
        return block

    def _offer(self, block, now):
        if is_taken := self._takes_offer(block):
            self.blocks.append(block)
            self.times.append(now)
        return is_taken

    async def _deliver(self, block, *_):
        self.blocks.append(block)
        self.times.append(anyio.current_time())


def run(*functions, stall_s=0.0):
    async def together():
        async with anyio.create_task_group() as tasks:
            for function in functions:
                tasks.start_soon(function)
            await anyio.sleep(1)
            host.now += stall_s

    host = VirtualHost(0.0)
    host.run(together)


@pytest.mark.parametrize("takes_offer", [lambda _: False, lambda _: True, lambda block: block[0] % 2])
@pytest.mark.parametrize("rate_hz", [100, 128.5, 1000])
def test_across_seams_each_sample_comes_once_never_early_and_within_a_round(rate_hz, takes_offer):
    player, lengths = Player(rate_hz, 1, takes_offer), [100, 0, 1, 1, 257, 0, 1641]
    run(lambda: player.play(lengths))
    np.testing.assert_array_equal(np.concatenate(player.blocks), np.arange(sum(lengths)))
    assert -SLACK_S < player.lags_s().min() <= player.lags_s().max() < ROUND_S + 1 / rate_hz
    assert np.diff(player.times).max() < ROUND_S + SLACK_S


def test_beds_that_start_apart_share_their_rounds():
    first, second = Player(100), Player(1000)
    run(lambda: first.play([300]), lambda: second.play([2000], after_s=0.047))
    assert set(second.times) <= set(first.times)


@pytest.mark.parametrize(
    ("offer", "error"), [(lambda _: 1 / 0, ZeroDivisionError), (lambda _: next(iter(())), RuntimeError)]
)
def test_a_failure_in_a_round_is_raised_in_its_own_task_and_spares_the_other_players(offer, error):
    failing, other = Player(100, 1, offer), Player(100, 1, lambda _: True)

    async def fail():
        with pytest.raises(error):
            await failing.play([100])

    run(fail, lambda: other.play([100]))
    assert sum(map(len, other.blocks)) == 100


def test_a_live_source_makes_good_a_stall_in_blocks_of_a_second():
    player = Player(250)
    run(lambda: player.play([1750]), stall_s=5)
    assert max(map(len, player.blocks)) == 250
    assert player.lags_s().max() > 3
    assert player.lags_s()[-10:].max() < ROUND_S


def test_at_another_speed_a_stall_changes_no_block():
    calm, stalled = Player(125, speed=2), Player(125, speed=2)
    run(lambda: calm.play([333, 667]))
    run(lambda: stalled.play([333, 667]), stall_s=2)
    assert list(map(len, calm.blocks)) == list(map(len, stalled.blocks))


def test_a_link_gathers_once_a_round_and_loses_no_byte():
    gathered, sent = [], bytes(range(200))

    async def send():
        for byte in sent:
            theirs.send(bytes([byte]))
            await anyio.sleep(0.003)

    async def gather():
        link = DeviceLink("pair", ours)
        while sum(map(len, gathered)) < len(sent):
            gathered.append(await link.gather())

    ours, theirs = socket.socketpair()
    with ours, theirs:
        ours.setblocking(False)
        run(send, gather)
    assert b"".join(gathered) == sent
    assert set(map(len, gathered[1:-1])) <= {9, 10, 11}
