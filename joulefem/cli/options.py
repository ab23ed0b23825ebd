"""The options that several commands take, and how they print."""

import os
from pathlib import Path
from typing import Annotated

from typer import Argument, Option


def _debug(wanted: bool) -> None:
    if wanted:
        os.environ["JOULEFEM_DEBUG"] = "1"


CaseFile = Annotated[Path, Argument(metavar="CASE", help="The case file.")]
Source = Annotated[Path, Argument(metavar="CASE", help="The case file, or a folder to go on with.")]
Vary = Annotated[
    list[str] | None,
    Option(metavar="KEY=VALUES", help="A,B,C or LOW:HIGH:COUNT, with :log if wanted. Repeatable."),
]
Cases = Annotated[Path | None, Option(metavar="FILE", help="CSV with keys as its columns.")]
Seed = Annotated[int, Option(metavar="N", help="Of the samples.")]
Ranks = Annotated[int, Option(metavar="N", min=1, help="MPI ranks for each case.")]
Jobs = Annotated[int, Option(metavar="N", min=1, help="Cases at a time.")]
Settings = Annotated[
    list[str] | None,
    Option("--set", metavar="KEY=VALUE", help="Change a dotted key; KEY= removes it. Repeatable."),
]
NoPlots = Annotated[bool, Option("--no-plots", help="Draw no figures.")]
Force = Annotated[bool, Option("--force", help="Replace what an earlier run wrote in the folder.")]
Debug = Annotated[bool, Option("--debug", callback=_debug, help="Show tracebacks.")]


def folder_for(source: Path, out: Path | None, suffix: str) -> Path | None:
    """A command always keeps a folder, unless its source is one."""
    return out if out or source.is_dir() else Path("runs", f"{source.stem}-{suffix}")


def print_rows(rows: list[tuple[str, str]]) -> None:
    width = max((len(name) for name, _ in rows), default=0)
    print("\n".join(f"{name:{width}}  {text}" for name, text in rows))
