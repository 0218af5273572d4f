"""A text file as blocks of whole lines, whatever its encoding and its line ends."""

import codecs
import os
import re
from collections.abc import Callable, Iterator
from pathlib import Path

from ecgtrust.errors import EcgTrustError
from ecgtrust.io import limits

BLOCK_BYTES = 2**22
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
_CODE_PAGES = ("cp1252", "cp1251", "cp932", "gb18030", "cp950", "cp949", "cp850", "cp1253")
_TELLING = re.compile(
    r"[µμ]V|м[к]?В|ЭКГ|[Вв]ремя|Гц|герц|心電|心电|심전도|時間|时间|시간|ヘルツ|赫"
)


def encoding_of(head: bytes) -> str:
    """Numbers are ASCII in every code page, so a wrong one can only misspell a name or a unit."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    start = head[:2048]
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 > 4 * min(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        if not _TELLING.search(head.decode(errors="replace")):
            return max(_CODE_PAGES, key=lambda c: len(_TELLING.findall(head.decode(c, "replace"))))
    return "utf-8"


def decoded(head: bytes) -> str:
    return head.decode(encoding_of(head), "replace").lstrip("\ufeff")


def is_text(head: bytes) -> bool:
    text = decoded(head).rstrip("\0")
    return 0 <= 50 * len(re.findall("[\0-\x08\x0e-\x19\x1b-\x1f]", text)) < len(text)


def text_blocks(
    path: Path, *, whole_lines: bool = True, progress: Callable[[float], None] | None = None
) -> Iterator[str]:
    """Each block ends with a newline, except a last line that has none in the file."""
    with path.open("rb") as file:
        encoding = encoding_of(file.read(2**14))
    size = path.stat().st_size
    with path.open(encoding=encoding, errors="replace") as lines:
        while block := lines.read(BLOCK_BYTES):
            rest = lines.readline(limits.MAX_LINE_BYTES) if whole_lines else ""
            if len(rest) == limits.MAX_LINE_BYTES and rest.strip("\0"):
                raise EcgTrustError(f"a line is over the limit of {limits.MAX_LINE_BYTES >> 20} MB")
            block += rest
            for stray in "\ufeff\0\x1a":
                if stray in block:
                    block = block.replace(stray, "")
            yield block
            if progress and size > BLOCK_BYTES:
                progress(min(os.lseek(lines.fileno(), 0, os.SEEK_CUR) / size, 1.0))
