"""Imports a library of the `formats` extra, or says how to get it."""

from importlib import import_module
from pathlib import Path
from types import ModuleType

from monitord.acquisition.recordings.recording import RecordingError


def optional_library(module: str, path: Path, format_name: str) -> ModuleType:
    """`module` may be dotted. `path` is the file that needs it."""
    try:
        return import_module(module)
    except ImportError as error:
        raise RecordingError(
            path,
            f"reading {format_name} needs {module.partition('.')[0]}, which cannot be imported ({error}); "
            "install monitord with its extra: pip install 'monitord[formats]'",
        ) from error
