"""Devices as their wire protocols describe them. They share no code with the drivers."""

import struct
import time

import numpy as np

from tests.support.ports import Emulator, Metronome


class TextSender(Emulator):
    """`take(count)` gives rows of values. `spoil`, if set, rewrites the bytes on their way out."""

    def __init__(self, cable, take, rate_hz):
        super().__init__(cable)
        self.rate_hz = rate_hz
        self.spoil = None
        self._take = take
        self._metronome = Metronome()

    def work(self):
        if count := self._metronome.due(self.rate_hz):
            text = "".join(",".join(f"{value:.2f}" for value in row) + "\r\n" for row in self._take(count))
            self.say(self.spoil(text.encode()) if self.spoil else text.encode())


class DataqConverter(Emulator):
    """`volts(channel, time_s)` is the signal. Commands are echoed only while it is not scanning."""

    def __init__(self, cable, model, volts, firmware="87"):
        super().__init__(cable)
        self.commands = []
        self.lose_a_byte = False
        self._model = model
        self._firmware = firmware
        self._volts = volts
        self._heard = b""
        self._channels = []
        self._divisors = {"srate": 6000, "dec": 1, "deca": 1}
        self._metronome = None
        self._count = 0

    def hear(self, data):
        *commands, self._heard = (self._heard + data).split(b"\r")
        for command in map(bytes.decode, commands):
            self.commands.append(command)
            answer = self._obey(*command.split())
            if not self._metronome:
                self.say(f"{command}{answer}\r\0".encode())

    def _obey(self, name, *arguments):
        if name in ("start", "stop"):
            self._metronome = Metronome() if name == "start" and not arguments else None
        elif name == "slist":
            self._channels[int(arguments[0]) :] = [int(arguments[1])]
        elif name in self._divisors:
            self._divisors[name] = int(arguments[0])
        elif name == "info":
            return {"1": f" {self._model}", "2": f" {self._firmware}", "9": " 60000000"}[arguments[0]]
        return ""

    def work(self):
        rate_hz = 60e6 / np.prod(list(self._divisors.values()))
        if self._metronome and (count := self._metronome.due(rate_hz)):
            time_s = (self._count + np.arange(count)) / rate_hz
            self._count += count
            volts = np.column_stack([self._volts(channel, time_s) for channel in self._channels])
            words = np.round(volts * 3276.8).astype("<i2")
            if self._model != "2108":
                words &= ~0xF
            if self._model == "1100":
                words[:, 0] |= 0b11
            # Only a wish that was read is cleared, since the test's thread may set it at any moment.
            if lost := self.lose_a_byte:
                self.lose_a_byte = False
            self.say(words.tobytes()[lost:])


def dri_frame(main_type, subrecords, sent_s=0, number=0, level=10):
    descriptors, data = b"", b""
    for kind, content in subrecords:
        descriptors += struct.pack("<hB", len(data), kind)
        data += content
    header = struct.pack("<hBBHIIh", 40 + len(data), number % 256, level, 0, sent_s, 0, main_type)
    record = header + (descriptors + b"\0\0\xff").ljust(24, b"\0")[:24] + data
    body = [*record, sum(record) & 0xFF]
    stuffed = b"".join(bytes([0x7D, byte & ~0x20] if byte in (0x7D, 0x7E) else [byte]) for byte in body)
    return b"\x7e" + stuffed + b"\x7e"


def dri_waves(counts_by_type, sent_s=0, gap=False, number=0):
    subrecords = [
        (kind, struct.pack(f"<hHH{len(counts)}h", len(counts), 0x0632 | gap, 0, *counts))
        for kind, counts in counts_by_type.items()
    ]
    return dri_frame(1, subrecords, sent_s, number)


IDLE, UNZEROED, LIVE, ZEROING = 0b0001, 0b0011, 0b1011, 0b1111
"""A pressure's status. From the lowest bit: module present, measuring, zeroing, zeroed."""


def dri_labels(labels, level=10, ext1=True):
    """A label code, or one and a status, for each module from channel 1. The extended classes come first."""
    classes = [bytearray(278), bytearray(276) + b"\0\x01", b"\x03" * 276 + b"\0\x02"]
    places = [*((0, offset) for offset in (20, 34, 48, 62, 244, 258)), (1, 82), (1, 96)]
    for (kind, offset), each in zip(places, labels, strict=False):
        label, status = each if isinstance(each, tuple) else (each, LIVE)
        struct.pack_into("<IH", classes[kind], offset, status, label)
    return dri_frame(0, [(1, bytes(each)) for each in classes[2 if ext1 else 0 :: -1]], level=level)


class GeMonitor(Emulator):
    """Says nothing until it is asked. Each wave is constant: 1000 x its type, or 100 x from type 32."""

    def __init__(self, cable, labels, records_a_second=1):
        super().__init__(cable)
        self.labels = labels
        self.wave_types = []
        self.lose_a_record = False
        self._sends_labels = self._sends_ext1 = self._gap = False
        self._heard = b""
        self._metronome = Metronome()
        self._records_a_second = records_a_second
        self._record = 0

    def hear(self, data):
        *frames, self._heard = (self._heard + data).split(b"\x7e")
        for frame in filter(None, frames):
            if len(frame) != frame[0] + 1 or sum(frame[:-1]) & 0xFF != frame[-1]:
                continue
            if frame[14] == 1:
                self.wave_types = [] if frame[40] else list(frame[44:52].partition(b"\xff")[0])
                self._gap = True
            elif frame[40] == 1:
                self._sends_labels, self._sends_ext1 = frame[41] > 0, frame[43] & 2
                self.say(dri_labels(self.labels, ext1=self._sends_ext1))

    def work(self):
        for _ in range(self._metronome.due(self._records_a_second)):
            self._record += 1
            second, part = divmod(self._record, self._records_a_second)
            if self._sends_labels and not part:
                self.say(dri_labels(self.labels, ext1=self._sends_ext1))
            if self.wave_types and not self.lose_a_record:
                waves = {kind: self._wave(kind, part) for kind in self.wave_types}
                self.say(dri_waves(waves, second, self._gap, self._record))
                self._gap = False
            self.lose_a_record = False

    def _wave(self, kind, part):
        rate_hz = 25 if 9 <= kind <= 15 else 100
        start, stop = (rate_hz * each // self._records_a_second for each in (part, part + 1))
        return [kind * (1000 if kind < 32 else 100)] * (stop - start)


def with_crc(body):
    crc = 0xFFFF
    for bit in (byte >> place & 1 for byte in body for place in range(8)):
        crc = (crc >> 1) ^ (0xA001 * ((crc ^ bit) & 1))
    return body + struct.pack("<H", crc)


class RelayBoards(Emulator):
    """Waveshare boards on one RS-485 pair. `others` is what they do with a function not in `functions`."""

    def __init__(self, cable, units=(1,), functions=(1, 3, 5), others="refuse", on_opening=None):
        super().__init__(cable)
        self.units = set(units)
        self.frames = []
        self.openings = []
        """Each as (unit, relay, seconds)."""
        self.on_until = {}
        self.modes = [0] * 32
        self.lose_opening_echo = False
        self.byte_order = "little"
        """Of the coils in an answer: "little" is Modbus's, "big" puts the highest bank first."""
        self.coils_read = lambda address, count: range(address, address + count)
        """The relays that a read is answered with. None refuses it."""
        self._functions = functions
        self._others = others
        self._on_opening = on_opening
        self._heard = b""

    def hear(self, data):
        self._heard += data
        while len(self._heard) >= 8:
            frame, self._heard = self._heard[:8], self._heard[8:]
            self.frames.append(frame)
            if frame == with_crc(frame[:6]) and frame[0] in self.units and (answer := self._answer(frame)):
                self.say(with_crc(answer))

    def is_on(self, unit, relay):
        return self.on_until.get((unit, relay), 0) > time.monotonic()

    def _answer(self, frame):
        unit, function, address, value = struct.unpack(">BBHH", frame[:6])
        if function not in self._functions:
            return {"refuse": bytes([unit, function | 0x80, 1]), "ignore": b"", "echo": frame[:6]}[
                self._others
            ]
        if function == 1:
            if (relays := self.coils_read(address, value)) is None:
                return bytes([unit, 0x81, 3])
            states = sum(self.is_on(unit, relay) << place for place, relay in enumerate(relays))
            size = (len(relays) + 7) // 8
            return bytes([unit, 1, size]) + states.to_bytes(size, self.byte_order)
        if function == 3:
            return struct.pack(f">BBB{value}H", unit, 3, 2 * value, *self.modes[:value])
        if address >> 8 != 2:
            self.on_until[unit, address] = float("inf") if value else 0
            return frame[:6]
        self.openings.append((unit, address & 0xFF, value / 10))
        self.on_until[unit, address & 0xFF] = time.monotonic() + value / 10
        if self._on_opening:
            self._on_opening(value / 10)
        return b"" if self.lose_opening_echo else frame[:6]
