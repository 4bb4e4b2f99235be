"""Makes untrusted text safe to show: no formula in a spreadsheet, no control code on a terminal."""

import unicodedata

_FORMULA_MARKS = ("=", "+", "-", "@")


def spreadsheet_text(text: str) -> str:
    """For a CSV cell that holds text, not a number: a leading apostrophe stops it being a formula."""
    return f"'{text}" if text.lstrip().startswith(_FORMULA_MARKS) or text.startswith(("\t", "\r")) else text


def terminal_text(text: str) -> str:
    """Control and direction characters become visible marks, so they can neither move nor hide anything."""
    return "".join(
        "\ufffd" if unicodedata.category(mark) in ("Cc", "Cf", "Cs", "Zl", "Zp") else mark for mark in text
    )
