"""A file that a user names, as bytes and as text."""

import gzip
import io
import re
import zlib
from dataclasses import dataclass, field
from pathlib import Path

from joulefem.base.text import decoded

LARGEST_FILE = 100_000_000
MOST_ROWS = 2_000_000


@dataclass(frozen=True)
class InputFile:
    """A user's file, held in memory so that the run folder gets exactly what was solved.

    Its methods raise ValueError with the rest of a sentence that begins with the file's name.
    """

    name: str
    content: bytes = field(repr=False)
    beside: tuple["InputFile", ...] = ()
    """The files that it refers to by name, and so must lie beside."""

    @classmethod
    def read(cls, path: Path, largest: int = LARGEST_FILE) -> "InputFile":
        try:
            with path.open("rb") as stream:
                # A pipe or a device has no size to ask for.
                content = stream.read(largest + 1) if path.stat().st_size <= largest else None
        except (OSError, ValueError) as error:
            cause = getattr(error, "strerror", error)
            raise ValueError(f"cannot be read ({cause}): check the path {path}") from None
        if content is None or len(content) > largest:
            raise ValueError(f"is larger than the limit of {largest // 10**6} MB")
        return cls(path.name, content)

    def text(self) -> str:
        """The content as Unicode with plain newlines, whichever way it was saved."""
        if self.content.startswith((b"PK\3\4", b"\xd0\xcf\x11\xe0")):
            raise ValueError("is a workbook or an archive: save it as plain text")
        is_packed = self.content.startswith(b"\x1f\x8b")
        text = decoded(_unpacked(self.content) if is_packed else self.content)
        if text is None or "\0" in text:
            raise ValueError("is not a text file: save it as UTF-8 text")
        return re.sub(r"\r{1,3}\n|\r", "\n", text).rstrip("\x1a")

    def lines(self, most: int = MOST_ROWS) -> list[str]:
        if (text := self.text()).count("\n") > most:
            raise ValueError(f"has more than the limit of {most} lines: thin it out")
        return text.split("\n")


def _unpacked(content: bytes) -> bytes:
    try:
        plain = gzip.GzipFile(fileobj=io.BytesIO(content)).read(LARGEST_FILE + 1)
    except (OSError, EOFError, zlib.error):
        raise ValueError("is a damaged gzip file: copy it again") from None
    if len(plain) > LARGEST_FILE:
        raise ValueError(f"unpacks to more than the limit of {LARGEST_FILE // 10**6} MB")
    return plain
