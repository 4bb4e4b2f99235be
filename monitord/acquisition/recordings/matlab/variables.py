"""Loads a MATLAB file as a flat table of numbers and texts: through scipy, or h5py from version 7.3 on.

A structure's field is named `record/abp`. The elements of a cell or structure array are counted from 0, as
channels are: `data[0]`. The texts in a cell array are one list, under the array's own name.
"""

import warnings
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from monitord.acquisition.recordings.extras import optional_library
from monitord.acquisition.recordings.matlab.structure import check_structure
from monitord.acquisition.recordings.recording import RecordingError
from monitord.acquisition.recordings.waves import explained

Variables = dict[str, Any]
"""Each is a list of texts, a matrix of numpy's, or a large one of h5py's, which is still on disk."""
_MOST_VARIABLES, _DEEPEST = 10_000, 12
"""They bound the work on a damaged file, in which a cell may even hold itself."""
_SMALL = 2**12
"""Numbers. A larger matrix is a wave, whose long side is time whichever way h5py turns it."""
_NUMBER_CLASSES = (b"double", b"single", b"int", b"uint")
_HDF5_VERSIONS = (b"\0\2IM", b"\2\0MI")
"""The header's last field, in either byte order. Its text may say 7.0 all the same."""
_DAMAGED = "this MATLAB file is damaged or cut short"


def load_variables(path: Path) -> Variables:
    with path.open("rb") as file:
        start = file.read(128)
    with explained(path, _DAMAGED), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        if start.startswith(b"MATLAB") and start[124:] in _HDF5_VERSIONS:
            # The file stays open for as long as its matrices are held.
            found = _from_hdf5(
                "", optional_library("h5py", path, "MATLAB 7.3").File(path, "r", locking=False), 0
            )
        else:
            found = _from_scipy(path)
        variables = list(islice(found, _MOST_VARIABLES + 1))
    if len(variables) > _MOST_VARIABLES:
        raise RecordingError(path, f"it holds more than {_MOST_VARIABLES} variables, which is the limit")
    return {name.removeprefix("/"): value for name, value in variables if value is not None}


def _from_scipy(path: Path) -> Iterator[tuple[str, Any]]:
    from scipy.io import loadmat

    with path.open("rb") as file:
        # Version 4 begins with a small integer, and the later ones with text.
        if 0 not in file.read(4):
            check_structure(file)
    for name, value in loadmat(str(path), appendmat=False).items():
        if not name.startswith("__"):
            yield from _from_array(name, value, 0)


def _from_array(name: str, value: Any, depth: int) -> Iterator[tuple[str, Any]]:
    # Subclasses stand for objects, such as tables, whose content only MATLAB can read.
    if type(value) is not np.ndarray or depth > _DEEPEST:
        yield name, None
    elif value.dtype.kind == "U":
        yield name, [str(text).strip(" \0") for text in value.ravel()] or [""]
    elif value.dtype.names:
        for index, element in enumerate(value.ravel("F")):
            own = name if value.size == 1 else f"{name}[{index}]"
            for field in value.dtype.names:
                yield from _from_array(f"{own}/{field}", element[field], depth + 1)
    elif value.dtype.kind == "O":
        cells = enumerate(value.ravel("F"))
        yield from _cells(name, (_from_array(f"{name}[{at}]", each, depth + 1) for at, each in cells))
    else:
        yield name, value if value.dtype.kind in "fiu" and value.ndim == 2 and value.size else None


def _from_hdf5(name: str, node: Any, depth: int) -> Iterator[tuple[str, Any]]:
    kind = node.attrs.get("MATLAB_class", b"")
    kind = kind.encode() if isinstance(kind, str) else bytes(kind)
    if depth > _DEEPEST or node.attrs.get("MATLAB_empty", 0) or "MATLAB_object_decode" in node.attrs:
        yield name, [""] if kind == b"char" else None
    elif not hasattr(node, "dtype"):
        for field in node:
            if not field.startswith("#"):
                yield from _from_hdf5(f"{name}/{field}", node[field], depth + 1)
    elif node.dtype.kind == "O":
        targets = enumerate(node.file[reference] for reference in node[()].ravel())
        if kind == b"cell":
            yield from _cells(name, (_from_hdf5(f"{name}[{at}]", each, depth + 1) for at, each in targets))
        else:
            parent, _, field = name.rpartition("/")
            for at, each in targets:
                yield from _from_hdf5(f"{parent}[{at}]/{field}", each, depth + 1)
    elif kind == b"char":
        rows = node[()].T.astype("<u2")
        yield name, [row.tobytes().decode("utf-16-le", "replace").strip(" \0") for row in rows]
    elif node.dtype.kind in "fiu" and node.ndim == 2 and node.size and kind.startswith(_NUMBER_CLASSES):
        yield name, node if node.size > _SMALL else node[()].T
    else:
        yield name, None


def _cells(name: str, cells: Iterator[Iterator[tuple[str, Any]]]) -> Iterator[tuple[str, Any]]:
    texts: list[str] = []
    for cell in cells:
        for own, value in cell:
            is_own_text = isinstance(value, list) and "/" not in own[len(name) :]
            texts += value if is_own_text else []
            yield own, None if is_own_text else value
    yield name, texts or None
