"""Text that came from a file, made harmless to show."""

import unicodedata

# Control codes, direction overrides, line separators and the stand-ins for undecodable bytes.
_UNSAFE = {"Cc", "Cf", "Cs", "Zl", "Zp"}


def printable(text: object) -> str:
    """One line in which anything that could steer a terminal is spelt out, such as ``\\x1b``."""
    return "".join(
        char.encode("unicode_escape").decode() if unicodedata.category(char) in _UNSAFE else char
        for char in str(text)
    )
