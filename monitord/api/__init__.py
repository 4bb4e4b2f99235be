"""The Python interface. Users reach these names through `monitord` itself."""

from monitord.api.analysis import analyze
from monitord.api.errors import InputError, InputWarning
from monitord.api.recording import Recording, read
from monitord.api.result import Result
from monitord.api.simulation import Simulation, simulate

__all__ = ["InputError", "InputWarning", "Recording", "Result", "Simulation", "analyze", "read", "simulate"]
