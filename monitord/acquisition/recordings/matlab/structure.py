"""Checks that the elements of a version 5 to 7 file fit together, as MathWorks' "MAT-File Format" lays down.

scipy trusts their type codes, and a damaged one ends the process with a segmentation fault.
"""

import mmap
import struct
import zlib
from collections.abc import Iterator
from typing import BinaryIO

_HEADER_BYTES, _TAG_BYTES = 128, 8
_MATRIX, _COMPRESSED = 14, 15
_PLAIN = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
"""The codes of the types of numbers and characters."""
_PARTS = {4: 4, 5: 6, **dict.fromkeys(range(6, 16), 4)}
"""Of a matrix of characters, a sparse one and those of numbers, by class. A complex one has one more."""
_COMPLEX = 0x800
_PIECE_BYTES = 2**14
"""Unpacked at a time, to at most a thousand times as much."""


def check_structure(file: BinaryIO) -> None:
    """Raises `ValueError` or another exception."""
    with mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as content:
        order = "<" if content[126:_HEADER_BYTES] == b"IM" else ">"
        for kind, start, stop in _elements(content, order, _HEADER_BYTES, len(content)):
            if kind == _COMPRESSED:
                # Its checksum vouches for all that is inside.
                stream = zlib.decompressobj()
                for at in range(start, stop, _PIECE_BYTES):
                    stream.decompress(content[at : min(stop, at + _PIECE_BYTES)])
            else:
                _check_matrix(content, order, start, stop)


def _elements(content: mmap.mmap, order: str, at: int, end: int) -> Iterator[tuple[int, int, int]]:
    """The type of each, and where its data starts and stops."""
    while at < end:
        kind, size = struct.unpack_from(f"{order}II", content, at)
        # A small element has its size beside its type, and its data within the tag.
        kind, start, size = (
            (kind & 0xFFFF, at + 4, kind >> 16) if kind >> 16 else (kind, at + _TAG_BYTES, size)
        )
        if start + size > end or kind not in (*_PLAIN, _MATRIX, _COMPRESSED):
            raise ValueError(f"the element at byte {at} is of no known type, or runs past its end")
        yield kind, start, start + size
        at += start - at + size if kind == _COMPRESSED else max(_TAG_BYTES, -(-(start - at + size) // 8) * 8)


def _check_matrix(content: mmap.mmap, order: str, start: int, stop: int) -> None:
    parts = list(_elements(content, order, start, stop))
    if not parts:
        return
    flags = struct.unpack_from(f"{order}I", content, parts[0][1])[0]
    due = _PARTS.get(flags & 0xFF)
    if parts[0][2] - parts[0][1] != _TAG_BYTES or (
        due and [kind in _PLAIN for kind, _, _ in parts] != [True] * (due + bool(flags & _COMPLEX))
    ):
        raise ValueError(f"the matrix at byte {start} lacks a part or has a wrong one")
    for kind, first, last in parts:
        if kind == _MATRIX:
            _check_matrix(content, order, first, last)
