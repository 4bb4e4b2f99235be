"""A simulated patient on one terminal, whose flush valve an emulated relay board opens from another."""

from contextlib import contextmanager
from dataclasses import dataclass

from monitord.config.simulation import SimulatedSource
from monitord.simulation.bed import SimulatedBed
from tests.support.emulators import RelayBoards, TextSender
from tests.support.ports import Pty

CONFIGURATION = """
state_dir = "state"

[[beds]]
id = "icu-4"
location = "ICU^4^A"
patient = {{ id = "T0001", family = "Example", given = "Test", age_group = "adult" }}
source = {{ kind = "serial-text", port = "{source}", rate_hz = 500 }}

[[beds.lines]]
name = "ART"
kind = "arterial"
channel = 0
valve = {{ kind = "modbus-relay", port = "{valve}" }}
flush = {{ automatic = true }}
"""


@dataclass
class Rig:
    config: object
    patient: SimulatedBed
    sender: TextSender
    boards: RelayBoards
    opened_s: list


@contextmanager
def closed_loop(folder, rate_hz=500, **patient):
    """`rate_hz` is what the sender really keeps."""
    bed, opened_s = SimulatedBed(SimulatedSource(kind="simulated", rate_hz=500, **patient)), []
    sender = TextSender(Pty(folder / "ttyACM0"), lambda count: bed.advance(count).measured, rate_hz)

    def open_valve(duration_s):
        with sender.lock:
            sender.work()
            opened_s.append(bed.now_s)
            bed.open_valve(bed.now_s, duration_s)

    with sender, RelayBoards(Pty(folder / "ttyUSB0"), on_opening=open_valve) as boards:
        config = folder / "ward.toml"
        config.write_text(CONFIGURATION.format(source=sender.port, valve=boards.port))
        yield Rig(config, bed, sender, boards, opened_s)
