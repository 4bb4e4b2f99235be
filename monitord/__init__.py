"""monitord tests, corrects and charts invasive blood pressure lines.

    result = monitord.analyze(pressure, rate_hz=125)    # or a path, a DataFrame, a mapping of arrays
    result.beats, result.plot(), result.save("results")

The names in `__all__` are stable, and docs/python.md describes them. Every module is internal.
"""

from typing import TYPE_CHECKING

__all__ = [
    "InputError",
    "InputWarning",
    "Recording",
    "Result",
    "Simulation",
    "__version__",
    "analyze",
    "read",
    "simulate",
]
__version__ = "0.1.0"

if TYPE_CHECKING:
    from monitord.api import InputError, InputWarning, Recording, Result, Simulation, analyze, read, simulate
else:
    # On first use, so that no command pays for pandas.
    def __getattr__(name: str) -> object:
        if name not in __all__:
            raise AttributeError(f"module 'monitord' has no attribute {name!r}")
        from monitord import api

        return getattr(api, name)

    def __dir__() -> list[str]:
        return sorted({*__all__, *(name for name in globals() if name.startswith("__"))})
