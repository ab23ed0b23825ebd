"""The lines of a text file, or of each sheet of a workbook."""

import datetime
import functools
import io
import warnings
import zipfile
from dataclasses import dataclass

from joulefem.base.errors import suggest
from joulefem.base.reading.file import MOST_ROWS, InputFile

LARGEST_UNPACKED = 300_000_000


@dataclass(frozen=True)
class Sheet:
    name: str
    """Empty for a text file."""
    lines: list[str]


def read_sheets(file: InputFile, chosen: str | None = None) -> list[Sheet]:
    """A workbook's rows become lines of cells between tabs."""
    if file.content.startswith(b"\xd0\xcf\x11\xe0"):
        raise ValueError("is an old or a locked workbook: save it as .xlsx or as CSV")
    if not file.content.startswith(b"PK\3\4"):
        if chosen is not None:
            raise ValueError("is no workbook: remove the key sheet")
        return [Sheet("", file.lines())]
    sheets = _workbook(file.content)
    if chosen is None:
        return sheets
    if chosen not in (names := [sheet.name for sheet in sheets]):
        raise ValueError(f'has no sheet "{chosen}"; {suggest(chosen, names)}')
    return [sheets[names.index(chosen)]]


# A profile and its measurement, and all the cases of a sweep, name the same file.
@functools.lru_cache(maxsize=2)
def _workbook(content: bytes) -> list[Sheet]:
    import openpyxl

    sheets = []
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            is_too_large = sum(item.file_size for item in archive.infolist()) > LARGEST_UNPACKED
        if not is_too_large:
            with warnings.catch_warnings(action="ignore"):  # of styles, which cyclers leave out
                book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
                for sheet in book.worksheets:
                    sheet.reset_dimensions()  # cyclers state a size of one cell
                    rows = zip(range(MOST_ROWS), sheet.iter_rows(values_only=True), strict=False)
                    sheets.append(Sheet(sheet.title, ["\t".join(map(_text, r)) for _, r in rows]))
    except Exception:  # a damaged archive fails in any of the zip, XML and cell readers
        raise ValueError("is an archive, or a damaged workbook: save it as .xlsx or CSV") from None
    if is_too_large:
        raise ValueError(f"unpacks to more than {LARGEST_UNPACKED // 10**6} MB: save it as CSV")
    return sheets


def _text(value: object) -> str:
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    if isinstance(value, bool):
        return str(value).lower()
    text = "" if value is None else " ".join(str(value).split())
    return '"' + text.replace('"', '""') + '"' if '"' in text else text
