"""Cases: reading, changing and validating them, and storing them with the files that they name."""

import hashlib
import html
import os
import re
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from types import MappingProxyType
from typing import Any

import tomli_w

from joulefem.app.data import HELD_NAME
from joulefem.app.documents import (
    FileName,
    as_document,
    declared_at,
    flatten,
    read_toml,
    renamed,
    take_files,
    value_at,
)
from joulefem.app.laws import Laws, changed_laws, digest_of_function
from joulefem.app.overrides import Overrides, apply_override, key_parts, listed_overrides
from joulefem.app.saving import save_case
from joulefem.base.errors import InputError
from joulefem.base.reading.file import InputFile
from joulefem.base.schema import CaseTable, Files, Table
from joulefem.base.validation import as_written, look_up, tables_in, validate
from joulefem.models import MODELS, find_model

PathLike = str | os.PathLike[str]


class UnknownKeyError(InputError, KeyError):
    __str__ = Exception.__str__


@dataclass(frozen=True, eq=False, repr=False)
class Case:
    """A validated case, which never changes.

    Public are `name`, `model`, `laws`, `case[key]`, `replace`, `with_laws` and `save`.
    """

    name: str
    model: str
    values: CaseTable
    document: dict[str, Any]
    files: dict[str, InputFile]
    folder: Path
    file_notes: tuple[str, ...] = ()
    file_cautions: tuple[str, ...] = ()
    path: Path | None = None
    """Of its file, as the user gave it."""
    laws: Laws = field(default_factory=lambda: MappingProxyType({}))

    def __getitem__(self, key: str) -> Any:
        """A dotted key's value, as it is written or defaults; None if the case leaves it out."""
        if key == "model":
            return self.model
        try:
            parts = key_parts(str(key))
            value = self.values.inherited(parts) if look_up(self.document, parts) is None else None
            if value is None:
                value = value_at(type(self.values), self.document, parts, list(self._idle_keys()))
        except ValueError as error:
            raise UnknownKeyError(f"{self.source}: {key} cannot be read: {error}") from None
        except LookupError as error:
            raise UnknownKeyError(f"{self.source}: {key} {error}") from None
        return renamed(value, {name: FileName.of(name, file) for name, file in self.files.items()})

    def __contains__(self, key: str) -> bool:
        with suppress(UnknownKeyError):
            return self[key] is not None
        return False

    __iter__ = None

    def replace(self, changes: Overrides) -> "Case":
        """A new case with other values for these dotted keys. None removes a key."""
        pairs = listed_overrides(changes)
        if all(self._has_already(key, value) for key, value in pairs):
            return self
        written = {key for key, _ in pairs if self._is_written(key)}
        return self.changed(
            (key, value)
            for key, value in pairs
            if value is not None or key in written or not self._knows(key)
        )

    def with_laws(self, laws: Mapping[str, Callable[..., Any] | None]) -> "Case":
        """A new case whose model takes these functions of UFL expressions. None removes one."""
        changed = changed_laws(self.laws, laws, self.values.law_names, self.source)
        return replace(self, laws=MappingProxyType(changed))

    def save(self, path: PathLike) -> Path:
        """Write a case file, and the data files that it reads beside it."""
        self.refuse_laws("save", "save the case without them, and add them after loading it")
        target = Path(path).expanduser()
        save_case(target, {"model": self.model} | self.document, self.files)
        return target

    def __eq__(self, other: object) -> bool:
        """Whether both ask for the same solve, whatever their names and their files' paths."""
        if not isinstance(other, Case):
            return NotImplemented
        return dict(self.laws) == dict(other.laws) and self._settings() == other._settings()

    def __hash__(self) -> int:
        numbers = (item for item in self._settings().items() if isinstance(item[1], int | float))
        return hash((self.model, frozenset(numbers)))

    def __copy__(self) -> "Case":
        return self

    def __deepcopy__(self, _: object) -> "Case":
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpickled, (Draft.of(self), dict(self.laws))

    def __repr__(self) -> str:
        lines = [f"  {key} = {text}" for key, text, is_given in self._shown() if is_given]
        return "\n".join([f"Case {self.name!r} ({MODELS[self.model].title})", *lines])

    def _repr_html_(self) -> str:
        rows = "".join(
            f'<tr style="opacity: {1 if is_given else 0.55}">'
            + "".join(f'<td style="text-align: left">{html.escape(c)}</td>' for c in (key, text))
            + "</tr>"
            for key, text, is_given in self._shown()
        )
        title = f"<b>{html.escape(self.name)}</b>: {MODELS[self.model].title}, defaults in grey"
        return f"<div>{title}<table>{rows}</table></div>"

    def _shown(self) -> list[tuple[str, str, bool]]:
        rows = []
        for key, value in self.inputs().items():
            text = as_written(value)
            rows.append((key, text[:200] + "..." * (len(text) > 200), self._is_written(key)))
        for name, law in self.laws.items():
            rows.append((f"law {name}", getattr(law, "__name__", type(law).__name__), True))
        return rows

    @property
    def source(self) -> str:
        """How messages name it."""
        return str(self.path or self.name)

    def _is_written(self, key: str) -> bool:
        with suppress(ValueError):
            return look_up(self.document, key_parts(key)) is not None
        return False

    def _knows(self, key: str) -> bool:
        with suppress(UnknownKeyError):
            self[key]
            return True
        return False

    def _has_already(self, key: str, value: Any) -> bool:
        with suppress(UnknownKeyError, ValueError):
            held = dict(self.files)
            given = take_files(as_document(type(self.values), key_parts(key), value), held)
            return as_written(given) == as_written(self[key])
        return False

    def stored(self) -> dict[str, bytes]:
        """The content of case.toml and of the copies that it names, by path in a run folder."""
        copies: dict[str, str] = {}
        contents: dict[str, bytes] = {}
        for written, file in self.files.items():
            prefix, together = "inputs/", (file, *file.beside)
            while any(prefix + each.name in contents for each in together):
                prefix += "_/" if file.beside else "_"
            copies[written] = prefix + file.name
            contents |= {prefix + each.name: each.content for each in together}
        # The laws' names make whatever reads this file refuse it, instead of solving without them.
        laws = {"laws": sorted(self.laws)} if self.laws else {}
        text = tomli_w.dumps({"model": self.model} | laws | self.with_paths(copies))
        return contents | {"case.toml": text.encode(errors="replace")}

    def with_paths(self, paths: Mapping[str, str]) -> dict[str, Any]:
        """The document with its files' paths replaced."""
        return dict(renamed(self.document, paths))

    def inputs(self) -> dict[str, Any]:
        """Every key in force, dotted, as written or as it defaults."""
        keys = flatten(type(self.values), self.document)
        idle = tuple(f"{key}." for key in self._idle_keys())
        return {key: value for key, value in keys if not f"{key}.".startswith(idle)}

    def readings(self) -> list[str]:
        """How each data file was read, for the log."""
        return [
            *self.file_notes,
            *(n for _, table in tables_in(self.values) for n in table.notes()),
        ]

    def cautions(self) -> list[str]:
        """The tables' own warnings, and one for each optional key that the case gives in vain."""
        given = {
            prefix + name
            for prefix, table in tables_in(self.values)
            for name in table.model_fields_set
            if not type(table).model_fields[name].is_required()
        }
        by_reason: dict[str, list[str]] = {}
        for key, reason in self._idle_keys().items():
            if key in given:
                by_reason.setdefault(reason, []).append(key)
        idle = [
            f"{', '.join(keys)} {'have' if keys[1:] else 'has'} no effect, {reason}"
            for reason, keys in by_reason.items()
        ]
        own = [text for _, table in tables_in(self.values) for text in table.cautions()]
        return [*self.file_cautions, *idle, *own]

    def _idle_keys(self) -> dict[str, str]:
        return {
            prefix + key: reason
            for prefix, table in tables_in(self.values)
            for key, reason in table.idle_keys().items()
        }

    def fingerprint(self) -> dict[str, Any]:
        """The document with its files' digests in place of their paths."""
        digests = {
            path: hashlib.sha256(b"".join(f.content for f in (file, *file.beside))).hexdigest()
            for path, file in self.files.items()
        }
        laws = {name: digest_of_function(law) for name, law in sorted(self.laws.items())}
        return {"model": self.model} | ({"laws": laws} if laws else {}) | self.with_paths(digests)

    def differences(self, fingerprint: Mapping[str, Any]) -> list[str]:
        """The keys in which another case differs. A default may be spelled out or not."""
        if fingerprint["model"] != self.model:
            return ["model"]
        mine, theirs = (
            dict(flatten(type(self.values), document))
            | {f"the law {name}": digest for name, digest in document.get("laws", {}).items()}
            for document in (self.fingerprint(), fingerprint)
        )
        return [key for key in mine | theirs if mine.get(key) != theirs.get(key)]

    def refuse_laws(self, action: str, remedy: str) -> None:
        """For whatever would have to carry the laws in a file."""
        if self.laws:
            raise InputError(
                f"{self.source}: {action} cannot carry the Python laws {', '.join(self.laws)}, "
                f"since a case file holds no code; {remedy}"
            )

    def changed(self, changes: Iterable[tuple[str, Any]]) -> "Case":
        """As `replace`, for which a key's value is spelled out even if it is the default."""
        case = Draft.of(self).validated(changes)
        if self.laws and case.model != self.model:
            raise InputError(f"{self.source}: model cannot change under laws; remove them first")
        return replace(case, laws=self.laws)

    def _settings(self) -> dict[str, Any]:
        """What decides the solve: numbers in SI, and files by their content."""
        settings = dict(flatten(type(self.values), self.fingerprint()))
        for prefix, table in tables_in(self.values):
            settings[prefix] = self.model  # a table counts even if it is empty
            for name in type(table).model_fields:
                if isinstance(value := getattr(table, name), int | float | str):
                    settings[prefix + name] = value
        return settings


@dataclass(frozen=True)
class Draft:
    """A case before it is validated. It may be one that only a sweep's values complete."""

    name: str
    document: Mapping[str, Any]
    """With its `model`."""
    path: Path | None = None
    folder: Path | None = None
    """Where its files' paths start; if None, in the working directory."""
    held: dict[str, InputFile] = field(default_factory=dict)
    """The files that have been read, by their paths as written."""

    @classmethod
    def read(cls, path: Path) -> "Draft":
        return cls(path.stem, read_toml(path), path, path.parent)

    @classmethod
    def of(cls, case: Case) -> "Draft":
        document = {"model": case.model} | case.document
        return cls(case.name, document, case.path, case.path and case.folder, dict(case.files))

    def validated(self, changes: Iterable[tuple[str, Any]] = ()) -> Case:
        """Or an InputError with all the faults."""
        source, changes = str(self.path or self.name), list(changes)
        document, held, faults = renamed(self.document, {}), dict(self.held), []
        name = str(dict(changes).get("model", document.get("model"))).strip().lower()
        schema = MODELS[name].schema if name in MODELS else Table
        for key, value in changes:
            try:
                given = take_files(as_document(schema, key_parts(key), value), held)
                apply_override(document, key, given)
            except ValueError as error:
                faults.append(f"{source}: {key} cannot be set: {error}")
        unset = [fault.partition(" cannot be set")[0] for fault in faults]
        if laws := document.pop("laws", None):
            faults.append(
                f"{source}: laws = {as_written(laws)} were Python functions, which a case file "
                'does not carry; go on from Python, with load_case(path, {"laws": None})'
                ".with_laws({...})"
            )
        files = Files(self.folder or Path(), held=held)
        try:
            model = find_model(document.pop("model", None), source)
            values = validate(model.schema, document, files, source)
        except InputError as error:
            lines = str(error).split("\n")
            faults += [line for line in lines if line.partition(" is missing")[0] not in unset]
        if faults:
            raise InputError(_without_held_names("\n".join(faults)))
        # A sweep's cases then share one reading of each file.
        self.held.update({name: f for name, f in files.read_so_far.items() if name not in held})
        remarks = tuple(files.notes), tuple(files.cautions)
        read, folder = files.read_so_far, files.folder.absolute()
        return Case(self.name, model.name, values, document, read, folder, *remarks, self.path)


def _without_held_names(message: str) -> str:
    """The user has given data, and knows of no file."""

    def row(found: re.Match[str]) -> str:
        return f"row {int(found[1]) - 2} (from 0)"

    lines = []
    for line in message.split("\n"):
        if (found := HELD_NAME.search(line)) and found[1] == "csv":
            line = re.sub(r"\bline (\d+)", row, line)
        lines.append(re.sub(f'"?{HELD_NAME.pattern}"?', "<data>", line))
    return "\n".join(lines)


def _unpickled(draft: Draft, laws: Laws) -> Case:
    return draft.validated().with_laws(laws)


def case_from(source: "Case | Mapping[str, Any] | PathLike", overrides: Overrides = ()) -> Case:
    if isinstance(source, Case):
        return source.replace(overrides)
    if isinstance(source, Mapping):
        # Dotted keys come last, so that they add to the tables instead of being replaced by them.
        given = [pair for pair in listed_overrides(source) if pair[1] is not None]
        given.sort(key=lambda pair: "." in pair[0])
        name = str(source.get("model")).strip().lower()
        draft = Draft(name if name in MODELS else "case", {})
        return draft.validated(given + listed_overrides(overrides))
    if not isinstance(source, str | os.PathLike):
        raise InputError(
            f"a {type(source).__name__} is no case; give a Case, a dict or the path of a case file"
        )
    return read_case(Path(source), overrides)


def read_case(
    path: Path, overrides: Overrides = (), varied: Mapping[str, Any] | None = None
) -> Case:
    return Draft.read(path).validated(listed_overrides(overrides) + listed_overrides(varied or {}))


def is_whole_number(path: Path, key: str) -> bool:
    """Whether the dotted key of this case file counts something."""
    schema = find_model(read_toml(path).get("model"), path).schema
    declared, _ = declared_at(schema, key.split("."))
    return bool(declared and declared.accepts.startswith("whole number"))
