"""Tells a text file's Unicode encoding from its byte-order mark, or else from its first bytes.

UTF-16 without a mark shows by its zero bytes, which in Latin text fill every second place.
"""

import codecs

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_MANY_ZEROS_ONE_IN, _FEW_ZEROS_ONE_IN = 4, 20
"""Bytes. UTF-16 has up to one zero in two, all on one side; binary data has them on both."""


def unicode_encoding(start: bytes) -> str | None:
    """None for a legacy code page, which nothing in a file identifies."""
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / _MANY_ZEROS_ONE_IN and min(even, odd) < len(start) / _FEW_ZEROS_ONE_IN:
        return "utf-16-le" if odd > even else "utf-16-be"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(start)
    except UnicodeDecodeError:
        return None
    return "utf-8"
