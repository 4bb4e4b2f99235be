"""An IntelliVue monitor as its protocol's description and a real capture show it.

It shares no code with the driver. It runs on the test's event loop, so it follows virtual time too.
"""

import os
import random
import socket
import struct
import time
from contextlib import suppress
from dataclasses import dataclass

import anyio
import numpy as np

ABP, ART, PAP, CVP, P1, RESP = 0x4A14, 0x4A10, 0x4A1C, 0x4A44, 0xF0A4, 0x5000
MDS = bytes.fromhex("002100000000")
REFUSAL = bytes.fromhex("0c03320100")
MAC = bytes.fromhex("020000c0ffee")


def u16(*values):
    return struct.pack(f">{len(values)}H", *values)


def sized(value):
    return u16(len(value)) + value


def listed(items):
    return u16(len(items)) + sized(b"".join(items))


def attributes(values):
    return listed([u16(key) + sized(value) for key, value in values.items()])


def decimal(mantissa, exponent=0):
    return struct.pack(">b", exponent) + (mantissa % 2**24).to_bytes(3, "big")


def string(text):
    return sized(f"{text}\0".encode("utf-16-be"))


def ber(tree):
    """A tuple is a tag with a counted value; a list is a tag whose children end in two zeros."""
    if isinstance(tree, str):
        return bytes.fromhex(tree)
    value = b"".join(map(ber, tree[1:]))
    return (
        bytes([tree[0], 0x80]) + value + b"\0\0"
        if isinstance(tree, list)
        else bytes([tree[0], len(value)]) + value
    )


def user_data(content):
    return [0x61, [0x30, (2, "01"), [0xA0, content]]]


RELEASE_RESPONSE = ber((0x0A, (0xC1, user_data([0x63, (0x80, "00")]))))
ABORT = ber(
    (
        0x19,
        (0x11, "03"),
        (0xC1, [0xA0, [0xA0, [0x30, (2, "01"), [0x30, (6, "5101")]]], user_data([0x64, (0x80, "01")])]),
    )
)


def accept(options=0x88000000, period=8000):
    oid = "2a8648ce140201000000"
    profile = struct.pack(">6I", 1 << 31, period, 1456, 1456, 2**32 - 1, 0x60000000)
    profile += attributes({0xF001: struct.pack(">I", options) + listed([])})
    choices = (
        struct.pack(">5I", 1 << 31, 1 << 30, 0, 0x00800000, 1 << 31) + listed([]) + attributes({1: profile})
    )
    contexts = [0xA5, [0x30, (0x80, "00"), (0x81, "5101")], [0x30, (0x80, "00"), (0x81, oid + "0201")]]
    external = [0xBE, [0x28, (2, "02"), (0x81, choices.hex())]]
    answer = [0x61, [0xA1, (6, oid + "0301")], (0xA2, (2, "00")), (0xA3, (0xA1, (2, "00"))), external]
    presentation = [0x31, [0xA0, (0x80, "01")], [0xA2, (0xA0, "000001"), contexts, user_data(answer)]]
    return ber((0x0E, (5, (0x13, "00"), (0x16, "02"), (0x80,)), (0x14, "0002"), (0xC1, presentation)))


def data(kind, invoke_id, command, body):
    link = b"\x03\x01" if kind == 5 else b""
    return bytes.fromhex("e1000002") + u16(kind) + sized(link + u16(invoke_id, command) + sized(body))


def monitor_attributes(mode, bed):
    return {
        0x0984: sized(MAC),
        0x0946: u16(mode),
        0x091E: string(bed),
        0x0987: bytes.fromhex("2026122107150000"),
    }


def create_event(mode=0x4000, bed="Bed 4"):
    return data(
        1, 1, 1, MDS + bytes(4) + u16(0x0D06) + sized(MDS + attributes(monitor_attributes(mode, bed)))
    )


def poll_result(objects, ticks=0, object_class=9, sequence=None, invoke_id=3, kind=2):
    """`objects` are pairs of a handle and its attributes. With a `sequence` it answers an extended poll."""
    context = u16(0) + listed([u16(handle) + attributes(values) for handle, values in objects])
    head = u16(1) + (b"" if sequence is None else u16(sequence % 2**16))
    result = (
        head + struct.pack(">I", ticks % 2**32) + b"\xff" * 8 + u16(1, object_class, 0) + listed([context])
    )
    return data(kind, invoke_id, 7, MDS + u16(0x0C16 if sequence is None else 0xF13B) + sized(result))


def samples(wave_id, counts, state=0):
    return {0x096E: u16(wave_id, state) + sized(u16(*counts))}


def context(wave_id):
    """The screen name is that of a French monitor, on which PA is the arterial pressure."""
    if wave_id == RESP:
        scale = decimal(-6, -1) + decimal(19, -1) + u16(0, 4095)
        return {
            0x096D: u16(16, 0x100C, 0),
            0x098D: struct.pack(">I", 128),
            0x096F: scale,
            0x0996: u16(0x10C0),
        }
    return {
        0x096D: u16(32, 0x100D, 0xA000),
        0x098D: struct.pack(">I", 64),
        0x0924: u16(2, wave_id),
        0x0927: string("PA"),
        0x0996: u16(0x0F20),
        0x0940: u16(0),
        0x096F: decimal(-40) + decimal(520) + u16(160, 9120),
    }


def checksum(body):
    register = 0xFFFF
    for byte in body:
        register ^= byte
        for _ in range(8):
            register = register >> 1 ^ 0x8408 * (register & 1)
    return struct.pack("<H", register ^ 0xFFFF)


def framed(message, header=b"\x11\x01"):
    body = header + sized(message)
    stuffed = [
        [0x7D, byte ^ 0x20] if byte in (0xC0, 0xC1, 0x7D) else [byte] for byte in body + checksum(body)
    ]
    return bytes([0xC0, *(byte for pair in stuffed for byte in pair), 0xC1])


class SerialEnd:
    """On a `Pty` or a `TcpServer`. It writes in pieces that end anywhere in a frame."""

    def __init__(self, cable):
        self.cable, self.port, self.close = cable, cable.port, cable.close
        self._heard = self._unsent = b""
        self._noise = random.Random(0)

    def receive(self):
        with suppress(OSError):
            if (descriptor := self.cable.descriptor()) is not None:
                if self._unsent:
                    self._unsent = self._unsent[
                        os.write(descriptor, self._unsent[: self._noise.randint(150, 700)]) :
                    ]
                self._heard += os.read(descriptor, 4096)
        *frames, self._heard = self._heard.split(b"\xc1")
        for frame in frames:
            first, *escaped = frame.rpartition(b"\xc0")[2].split(b"\x7d")
            body = first + b"".join(bytes([each[0] ^ 0x20]) + each[1:] for each in escaped)
            assert body == b"\x11\x01" + sized(body[4:-2]) + checksum(body[:-2])
            yield None, body[4:-2]

    def send(self, _, message):
        self._unsent += framed(message)


class LanEnd:
    def __init__(self):
        self._socket = socket.socket(type=socket.SOCK_DGRAM)
        self._socket.bind(("127.0.0.1", 0))
        self._socket.setblocking(False)
        self.port, self.close = f"udp://127.0.0.1:{self._socket.getsockname()[1]}", self._socket.close

    def receive(self):
        with suppress(OSError):
            while True:
                yield self._socket.recvfrom(2048)[::-1]

    def send(self, client, message):
        self._socket.sendto(message, client)


@dataclass
class _Association:
    client: object
    heard_at: float
    event_at: float
    events: int = 0
    confirmed: bool = False
    listed: tuple = ()
    polled_until: float = 0.0
    sequence: int = 0
    turn: int = 0


class PhilipsMonitor:
    """`waves` maps ids to functions of the time since it was made. `spoil(period, message)` gives what is
    sent in a wave result's place, as pairs of a delay and a message. A delay holds up all that follow.
    """

    def __init__(self, end, waves, ticks=0x0D58B800):
        self.end, self.port, self.waves = end, end.port, waves
        self.mode, self.bed, self.states = 0x4000, "Bed 4", {}
        self.spoil = lambda period, message: [(0, message)]
        self.refusing = self.dead = False
        self.longest_poll_s = float("inf")
        self.requests, self.associations, self.aborts = [], 0, 0
        self.began = time.monotonic()
        self._ticks, self._beat, self._last_control = ticks, 0, -1e9
        self._association, self._late = None, []

    async def run(self):
        try:
            while True:
                await anyio.sleep(0.04)
                now = time.monotonic() - self.began
                for client, message in self.end.receive():
                    self.requests.append((now, message))
                    if not self.dead:
                        self._hear(client, message, now)
                self._work(now)
        finally:
            self.end.close()

    def inherit_association(self, listed):
        """Of a client on the serial line that died without releasing it."""
        self._association = _Association(None, 0, 0, confirmed=True, listed=listed, polled_until=60)

    def abort(self):
        self._say(ABORT)
        self._association = None
        self.aborts += 1

    def _say(self, message):
        if self._association and not self.dead:
            self.end.send(self._association.client, message)

    def _hear(self, client, message, now):
        mine = self._association and self._association.client == client
        if message[0] != 0xE1:
            is_heard, self._last_control = now - self._last_control >= 1, now
            if message[0] == 0x09 and mine and self._association.confirmed:
                self._say(RELEASE_RESPONSE)
                self._association = None
            elif message[0] == 0x0D and is_heard and (self._association or self.refusing):
                self.end.send(client, REFUSAL)
            elif message[0] == 0x0D and is_heard:
                # Without a numerics bit the wish for waves is ignored.
                (options,) = struct.unpack_from(">I", message, message.index(b"\xf0\x01\x00\x08") + 4)
                self._association = _Association(client, now, now)
                self.associations += 1
                self._say(accept(options if options >> 28 else 0))
        elif mine:
            self._association.heard_at = now
            self._answer(self._association, message, now)

    def _answer(self, association, message, now):
        kind, _, invoke_id, command = struct.unpack_from(">4H", message, 4)
        association.confirmed |= (kind, invoke_id, command) == (2, 1, 1)
        if not association.confirmed or kind != 1:
            return
        if command == 5:
            association.listed = [wave_id for _, wave_id in struct.iter_unpack(">HH", message[38:])]
            self._say(data(2, invoke_id, 5, MDS + attributes({0xF23A: message[34:]})))
        elif message[24:26] == b"\xf1\x3b" and message[32:36] == u16(9, 0):
            asked_s = struct.unpack(">I", message[-4:])[0] / 8000
            association.polled_until, association.sequence = now + min(asked_s, self.longest_poll_s), 0
        elif message[24:26] == b"\x0c\x16":
            (object_class,) = struct.unpack_from(">H", message, 32)
            objects = [(0, monitor_attributes(self.mode, self.bed))] * (object_class == 0x21)
            self._say(poll_result(objects, object_class=object_class, invoke_id=invoke_id))

    def _work(self, now):
        beat, is_beat = int(now / 1.024), int(now / 1.024) > self._beat
        self._beat = beat
        if association := self._association:
            if not association.confirmed and now >= association.event_at and association.events < 3:
                association.event_at, association.events = now + 3, association.events + 1
                self._say(create_event(self.mode, self.bed))
            if now - association.heard_at > 10:
                self.abort()
            elif is_beat and now < association.polled_until:
                self._send_waves(association, beat, now)
        while self._late and self._late[0][0] <= now:
            self._say(self._late.pop(0)[1])

    def _send_waves(self, association, beat, now):
        present = [each for each in association.listed if each in self.waves][:8]
        turn = [present[association.turn % len(present)]] if present else []
        association.turn += 1
        contexts = [(each % 1000, context(each)) for each in turn]
        if not association.sequence or not present:
            self._say(poll_result(contexts, self._ticks + 8192 * beat + 2816, sequence=association.sequence))
            association.sequence += 1
            return
        for period in range(4 * beat - 6, 4 * beat - 2):
            objects, contexts = contexts + [self._block(each, period) for each in present], []
            # Every seventh period comes in two results.
            for part in [objects[:-1], objects[-1:]] if period % 7 == 0 else [objects]:
                message = poll_result(part, self._ticks + 2048 * period, sequence=association.sequence)
                association.sequence += 1
                self._late += [(now + delay_s, each) for delay_s, each in self.spoil(period, message)]

    def _block(self, wave_id, period):
        count = 16 if wave_id == RESP else 32
        values = self.waves[wave_id]((period * count + np.arange(count)) * 0.256 / count)
        counts = (values + 0.6) / 2.5 * 4095 if wave_id == RESP else np.clip(values * 16 + 800, 160, 9120)
        state = self.states.get(wave_id, 0) | (0x0400 if self.mode & 0x2000 else 0)
        return wave_id % 1000, samples(wave_id, np.round(counts).astype(int), state)
