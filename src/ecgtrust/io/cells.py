"""Text from a file, made safe to show or to write to a spreadsheet."""


def safe_cell(text: str) -> str:
    """``text`` as a CSV cell that no spreadsheet runs as a formula. Quoting is the writer's job."""
    risky = text.startswith(("\t", "\r", "\n")) or text.lstrip().startswith(tuple("=+-@＝＋－＠"))
    return f"'{text}" if risky else text


def printable(text: str, limit: int = 60) -> str:
    """``text`` on one short line, without control characters."""
    line = " ".join("".join(c if c.isprintable() else " " for c in text[: 8 * limit]).split())
    return line if len(line) <= limit else f"{line[: limit - 1]}…"
