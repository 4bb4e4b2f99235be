"""Folders that stand at the top of a checkout and travel inside the package in a wheel."""

from pathlib import Path
from typing import Literal


def shipped_folder(name: Literal["migrations", "config"]) -> Path:
    package = Path(__file__).resolve().parents[1]
    in_wheel = package / "_shipped" / name
    return in_wheel if in_wheel.is_dir() else package.parent / name
