"""Writing a case where the user says, with its data files beside it."""

import hashlib
import itertools
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import tomli_w

from joulefem.app.documents import renamed
from joulefem.base.errors import InputError
from joulefem.base.files import write_bytes
from joulefem.base.folder import set_aside
from joulefem.base.reading.file import InputFile


def save_case(path: Path, document: Mapping[str, Any], files: Mapping[str, InputFile]) -> None:
    """A data file takes a name that is free. A file at `path` that holds work is set aside."""
    if path.is_dir():
        raise InputError(f"{path} is a folder; name a file, such as {path / 'case.toml'}")
    try:
        contents: dict[Path, bytes] = {path: b""}
        names = {}
        for written, file in files.items():
            name, copies = next(
                (name, copies)
                for name, copies in _places(file, path.parent)
                if all(_is_free(place, content, contents) for place, content in copies.items())
            )
            contents |= copies
            # Without a suffix it could pass for the name of a shipped cell or spectrum.
            names[written] = name if Path(name).suffix else f"./{name}"
        del contents[path]
        for place, content in contents.items():
            if not place.exists():
                write_bytes(place, content)
        if path.exists() and not _is_as_saved(path.read_bytes()):
            set_aside(path)
        body = tomli_w.dumps(renamed(dict(document), names)).encode(errors="replace")
        write_bytes(path, _mark(body) + body)
    except OSError as error:
        raise InputError(
            f"{error.filename or path} cannot be written ({error.strerror}); choose another path"
        ) from None


def _places(file: InputFile, folder: Path) -> Iterator[tuple[str, dict[Path, bytes]]]:
    own = Path(file.name)
    for number in itertools.count(1):
        name = file.name if number == 1 else f"{own.stem}-{number}{own.suffix}"
        if file.beside and number > 1:  # it names the others, so they all keep their names
            name = f"{own.stem}-{number}/{file.name}"
        others = {(folder / name).with_name(each.name): each.content for each in file.beside}
        yield name, {folder / name: file.content} | others


def _is_free(place: Path, content: bytes, planned: Mapping[Path, bytes]) -> bool:
    if place in planned:
        return planned[place] == content
    if place.is_file():
        return place.read_bytes() == content
    return not (place.exists() or place.is_symlink())


def _mark(body: bytes) -> bytes:
    return f"# Saved by joulefem ({hashlib.sha256(body).hexdigest()[:8]})\n".encode()


def _is_as_saved(content: bytes) -> bool:
    first, newline, body = content.partition(b"\n")
    return not content or first + newline == _mark(body)
