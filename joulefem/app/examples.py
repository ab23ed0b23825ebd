"""The shipped examples."""

from dataclasses import replace
from pathlib import Path

from joulefem.app.case import Case, read_case
from joulefem.base.errors import InputError, suggest
from joulefem.base.files import write_bytes

FOLDER = Path(__file__).parent.parent / "examples"


def example(name: str) -> Case:
    """A shipped example, such as "pv" or "battery". `joulefem new` lists them."""
    # Without its path, the files that a user adds are looked for in the working directory.
    return replace(read_case(_path_of(name)), path=None)


def _path_of(name: str) -> Path:
    name = str(name).removesuffix(".toml")
    if name not in (known := list_examples()):
        raise InputError(f'there is no example "{name}"; {suggest(name, known)}')
    return FOLDER / f"{name}.toml"


def write_example(name: str, folder: Path) -> list[Path]:
    """Write NAME.toml and the files that it reads, without replacing anything that differs."""
    source = _path_of(name)
    contents = {folder / source.name: source.read_bytes()}
    contents |= {folder / path: file.content for path, file in read_case(source).files.items()}
    for path, content in contents.items():
        if path.exists() and (path.is_dir() or path.read_bytes() != content):
            raise InputError(f"{path} exists and differs from the example; move it away first")
    for path, content in contents.items():
        try:
            write_bytes(path, content)
        except OSError as error:
            raise InputError(
                f"{path} cannot be written ({error.strerror}); change to a folder of your own"
            ) from None
    return list(contents)


def list_examples() -> dict[str, str]:
    """Each name with its description, the first line of its file."""
    paths = sorted(FOLDER.glob("*.toml"), key=lambda path: path.stem)
    return {p.stem: p.read_text("utf-8").partition("\n")[0].lstrip("# ") for p in paths}
