"""Text out of the bytes that editors, spreadsheets and instruments save."""

import codecs
import re
from contextlib import suppress
from typing import Any

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CHINESE_HEADINGS = ("时间", "电压")  # time and voltage, as Neware and Landt head their columns
_AS_ASCII = {0x2212: "-", 0x2013: "-"} | {
    wide: chr(wide - 0xFEE0) for wide in range(0xFF0B, 0xFF1A)
}


def _as_cp1252(error: Any) -> tuple[str, int]:
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("joulefem.cp1252", _as_cp1252)


def decoded(content: bytes) -> str | None:
    """Code pages agree in digits and names, and Windows-1252 adds the signs of units: ° µ ²."""
    head = content[:200]
    marked = [name for mark, name in _MARKS.items() if head.startswith(mark)]
    if not marked and head.count(0) > len(head) // 4:
        marked = ["utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"]
    with suppress(UnicodeDecodeError):
        return content.decode(marked[0] if marked else "utf-8-sig")
    if marked:
        return None
    # Half of a Japanese letter may look like a backslash, which would start an escape.
    if re.search(rb"[\x81-\xfc]\\", content) and re.search(rb"[\x81-\xfc]{3}", content):
        with suppress(UnicodeDecodeError):
            return content.decode("cp932")
    if any(word.encode("gb18030") in content[:100_000] for word in _CHINESE_HEADINGS):
        with suppress(UnicodeDecodeError):
            return content.decode("gb18030")
    return content.decode("utf-8-sig", "joulefem.cp1252")


def ascii_number(text: str) -> str:
    """With plain signs and digits in place of a word processor's or an input method's."""
    return text.translate(_AS_ASCII)
