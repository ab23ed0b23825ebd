"""A data file as a case names it: by its path, or in a table that says how to read it."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from joulefem.base.errors import suggest
from joulefem.base.reading.file import InputFile
from joulefem.base.schema import Files


@dataclass(frozen=True)
class Source:
    file: InputFile
    path: str = ""
    """As the case writes it."""
    columns: Mapping[str, str | int] = field(default_factory=dict)
    """By quantity and unit, the column's name or its number from 1."""
    sheet: str | None = None
    options: Mapping[str, str] = field(default_factory=dict)

    def with_key(self, key: str) -> str:
        """What to write in place of the path."""
        path = (self.path or self.file.name).replace("\\", "/")
        return f'{{ file = "{path}", {key} }}'


def read_source(written: object, files: Files, **options: tuple[str, ...]) -> Source:
    """`options` are the further keys that the table may have, each with its choices."""
    table = written if isinstance(written, dict) else {"file": written}
    known = ("file", "columns", "sheet", *options)
    for key in table:
        if key not in known:
            raise ValueError(f"comes with the unknown key {key}; {suggest(key, known)}")
    if "file" not in table:
        raise ValueError('names no file; add file = "data.csv"')
    columns, sheet = table.get("columns", {}), table.get("sheet")
    if not isinstance(columns, dict) or not all(map(_is_column, columns.values())):
        raise ValueError(
            'needs its columns by name or by number from 1, as in columns = { time_s = "Zeit" }'
        )
    given = {key: str(table[key]).strip().lower() for key in options if key in table}
    for key, value in given.items():
        if value not in options[key]:
            raise ValueError(f'comes with {key} = "{value}"; {suggest(value, options[key])}')
    file = files.read(table["file"])
    return Source(file, str(table["file"]), columns, None if sheet is None else str(sheet), given)


def path_in(written: object) -> object:
    return written.get("file", "") if isinstance(written, dict) else written


def _is_column(value: object) -> bool:
    return value >= 1 if type(value) is int else isinstance(value, str) and bool(value.strip())
