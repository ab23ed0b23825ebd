"""Declaring the keys of a case file: each once, with unit, range, default and meaning."""

import math
import operator
import os
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationInfo

from joulefem.base.errors import suggest
from joulefem.base.reading.file import InputFile
from joulefem.base.units import UnitError, kind_of, to_si

REQUIRED: Any = ...
Faults = Iterator[tuple[str, str]]
"""Pairs of a key, relative to the rule's table, and the rest of a sentence that begins with it."""

_BOUNDS = {
    "gt": (operator.gt, "above"),
    "ge": (operator.ge, "at least"),
    "lt": (operator.lt, "below"),
    "le": (operator.le, "at most"),
}


@dataclass
class Files:
    """Reads the files that a case names, and remembers them for the run folder."""

    folder: Path = Path()
    read_so_far: dict[str, InputFile] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    """How each was read, for the log."""
    cautions: list[str] = field(default_factory=list)
    held: Mapping[str, InputFile] = field(default_factory=dict)
    """Those that an earlier case has read, or that stand for data from Python."""

    def note(self, text: str) -> None:
        self.notes += [text] * (text not in self.notes)

    def caution(self, *texts: str) -> None:
        self.cautions += [text for text in texts if text not in self.cautions]

    def read(
        self, written: object, beside: Callable[[InputFile], list[str]] = lambda file: []
    ) -> InputFile:
        """`beside` gives the names of further files that this one refers to."""
        if not isinstance(written, str) or not written.strip():
            raise ValueError('is not a path; give a file name in quotes, such as "data.csv"')
        if written in self.held and written not in self.read_so_far:
            file = self.held[written]
            near = (self.held.get(str(Path(written).parent / name)) for name in beside(file))
            others = file.beside or tuple(each for each in near if each)
            self.read_so_far[written] = replace(file, beside=others)
        if written not in self.read_so_far:
            path = self.path_of(written)
            file = InputFile.read(path)
            others = tuple(_read_beside(path, name) for name in beside(file))
            self.read_so_far[written] = replace(file, beside=others)
        return self.read_so_far[written]

    def path_of(self, written: str) -> Path:
        path = self.folder / os.path.expanduser(written)
        if "\\" in written and not os.path.exists(path):  # written on Windows
            return self.folder / written.replace("\\", "/")
        return path


def _read_beside(path: Path, name: str) -> InputFile:
    if Path(name).parent != Path():
        raise ValueError(f"refers to {name} in another folder; keep the two side by side")
    try:
        return InputFile.read(path.parent / name)
    except ValueError as error:
        raise ValueError(f"refers to {name}, which {error}") from None


Parser = Callable[[Any, Files], Any]


@dataclass(frozen=True)
class Declaration:
    """What the reference page and the error messages know of a key."""

    accepts: str
    example: object = None
    unit: str = ""
    columns: tuple[str, ...] = ()
    """Of a bare array in place of a data file. One named "A or B" makes the user name them."""


class Table(BaseModel):
    """One table of a case file. Its values are SI floats once it is validated."""

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        validate_default=True,
        arbitrary_types_allowed=True,
        defer_build=True,
    )

    def idle_keys(self) -> dict[str, str]:
        """The keys or tables below this one that have no effect here, each with a "since ..."."""
        return {}

    def cautions(self) -> Iterable[str]:
        """Warnings about this table's keys, for the run."""
        return ()

    def notes(self) -> Iterable[str]:
        """What was made of this table's keys, for the log."""
        return ()


def rule[T: Table](check: Callable[[T], Faults]) -> Callable[[T], Faults]:
    """Mark a method as a check across keys. It runs whenever the keys that it reads are valid."""
    check.is_rule = True  # type: ignore[attr-defined]
    return check


def parsed(
    parse: Parser,
    meaning: str,
    *,
    accepts: str,
    example: object = None,
    default: Any = REQUIRED,
    unit: str = "",
    columns: tuple[str, ...] = (),
) -> Any:
    """A key with its own parser, whose ValueError continues the sentence `key = value ...`.

    A default is written as in a case file, and is parsed like any other value.
    """

    def validate(value: Any, info: ValidationInfo) -> Any:
        files = info.context if isinstance(info.context, Files) else Files()
        return None if value is None and default is None else parse(value, files)

    declared = Field(default, description=meaning)
    declared.metadata += [BeforeValidator(validate), Declaration(accepts, example, unit, columns)]
    return declared


def quantity(
    unit: str, meaning: str, *, example: str = "", default: Any = REQUIRED, **bounds: float
) -> Any:
    """A number with a unit, stored in `unit`. The bounds gt, ge, lt and le are in `unit` too."""
    example = example or (default if isinstance(default, str) else f"1 {unit}")
    return parsed(
        lambda value, _: read_quantity(value, unit, example, **bounds),
        meaning,
        accepts=_range(bounds, unit) or f"any, in {unit}",
        example=example,
        default=default,
        unit=unit,
    )


def read_quantity(value: object, unit: str, example: str, **bounds: float) -> float:
    """What `quantity` does to a value, for parsers that take a quantity among other things."""
    try:
        magnitude = to_si(str(value), unit)
    except UnitError as error:
        raise ValueError(f'{error}; give {kind_of(unit)} such as "{example}"') from None
    return _within(magnitude, bounds, unit)


def number(
    meaning: str, *, example: object = None, default: Any = REQUIRED, **bounds: float
) -> Any:
    """A pure number."""

    def parse(value: Any, _: Files) -> float:
        if type(value) not in (int, float) or abs(value) > 1e300 or math.isnan(value):
            raise ValueError("is not a finite number; write one without quotes or unit")
        return _within(float(value), bounds)

    accepts = f"number {_range(bounds)}".strip()
    return parsed(parse, meaning, accepts=accepts, example=example, default=default)


def integer(meaning: str, *, example: object = None, default: Any = REQUIRED, **bounds: int) -> Any:
    def parse(value: Any, _: Files) -> int:
        if type(value) is not int and not (type(value) is float and value.is_integer()):
            raise ValueError("is not a whole number; write one without quotes or unit")
        return _within(int(value), bounds)

    accepts = f"whole number {_range(bounds)}".strip()
    return parsed(parse, meaning, accepts=accepts, example=example, default=default)


def choice(options: tuple[str, ...], meaning: str, *, default: Any = REQUIRED) -> Any:
    """One of a few words, in any letter case."""

    def parse(value: Any, _: Files) -> str:
        for option in options:
            if str(value).strip().lower() == option.lower():
                return option
        raise ValueError(f"is unknown; {suggest(str(value), options)}")

    accepts = ", ".join(f'"{option}"' for option in options)
    return parsed(parse, meaning, accepts=accepts, example=options[0], default=default)


def table(meaning: str, *, default: Any = REQUIRED) -> Any:
    """A nested table or a list of them. The default {} or [] fills in, and None leaves it out."""
    return Field(default, description=meaning)


def _range(bounds: dict[str, Any], unit: str = "") -> str:
    limits = (f"{_BOUNDS[name][1]} {limit:g} {unit}".strip() for name, limit in bounds.items())
    return " and ".join(limits)


def _within[N: (int, float)](value: N, bounds: dict[str, Any], unit: str = "") -> N:
    if not all(_BOUNDS[name][0](value, limit) for name, limit in bounds.items()):
        raise ValueError(f"is out of range; it must be {_range(bounds, unit)}")
    return value


def _read_petsc_options(table: Any, _: Files) -> dict[str, str]:
    """Only the solvers' own, and no path: PETSc has options that load code or write files."""
    if not isinstance(table, dict):
        raise ValueError('is not a table; write it as { heat_ksp_type = "cg" }')
    options = {name.lstrip("-"): str(value).lower() for name, value in table.items()}
    for name, value in options.items():
        is_own = re.fullmatch(r"((heat|magnetics|section)_(snes|ksp|pc|mat|mg)|flow_ksp)_\w+", name)
        if (
            not is_own
            or re.search("python|view|monitor|dump|file|dir", name)
            or not re.fullmatch(r"[-+\w.]+", value)
        ):
            raise ValueError(
                f"has {name[:60]}, which a case may not set; give a word or a number for an option "
                "that begins with heat_, magnetics_, section_ or flow_ksp_, and does not write"
            )
    return options


class Numerics(Table):
    """The [numerics] table of every model, which subclasses it to add experts' keys."""

    refinement_ratio: ClassVar[float] = 2.0
    """Between the levels of `joulefem converge`."""
    step_counts: ClassVar[tuple[str, ...]] = ()
    """Keys that fix a number of steps, which `joulefem converge` scales with the refinement."""

    resolution: str = choice(
        ("coarse", "medium", "fine"), "How finely space and time are resolved", default="medium"
    )
    meshing_time_limit: float = quantity(
        "s", "After which meshing is given up", default="10 min", gt=0
    )
    petsc_options: dict[str, str] = parsed(
        _read_petsc_options,
        "For experts: [options of PETSc's solvers](architecture.md#solvers)",
        accepts="table of PREFIX_OPTION = value",
        default={},
    )


class CaseTable(Table):
    """The top level of a case file, without its `model` key."""

    may_change_on_resume: ClassVar[tuple[str, ...]] = ()
    law_names: ClassVar[tuple[str, ...]] = ()
    """The laws that a user's functions may replace or add, as patterns such as "source.*"."""
    if TYPE_CHECKING:  # each model declares it, as its last key
        numerics: Numerics

    def inherited(self, parts: Sequence[str]) -> Any:
        """The value that a key which the case leaves out takes from a file, as a case would write
        it, or None. Raises LookupError with the rest of a sentence."""
        return None
