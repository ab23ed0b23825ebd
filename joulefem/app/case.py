"""Cases: reading, changing and validating them, and storing them with the files that they name."""

import hashlib
import html
import os
import re
import tomllib
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from types import MappingProxyType
from typing import Any

import tomli_w

from joulefem.app.documents import (
    FileName,
    as_document,
    dotted,
    flatten,
    renamed,
    take_files,
    unit_at,
    value_at,
)
from joulefem.app.draft import Draft
from joulefem.app.laws import Laws, changed_laws, digest_of_function
from joulefem.app.overrides import Overrides, key_parts, listed_overrides
from joulefem.app.saving import save_case
from joulefem.base.errors import InputError
from joulefem.base.reading.file import InputFile
from joulefem.base.schema import CaseTable
from joulefem.base.store import Store
from joulefem.base.units import UnitError, to_si
from joulefem.base.validation import as_written, look_up, tables_in
from joulefem.models import MODELS

PathLike = str | os.PathLike[str]


class UnknownKeyError(InputError, KeyError):
    __str__ = Exception.__str__


@dataclass(frozen=True, eq=False, repr=False)
class Case:
    """A validated case, which never changes.

    Public are `name`, `model`, `laws`, `case[key]`, `si`, `replace`, `with_laws` and `save`.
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

    def si(self, key: str) -> float:
        """A key's value as a number in SI."""
        value = self[key]
        if isinstance(value, int | float):
            return value
        with suppress(UnitError):
            if unit := unit_at(type(self.values), key, value):
                return to_si(str(value), unit)
        problem = "is not given" if value is None else f"= {as_written(value)[:80]} is no number"
        raise InputError(f"{self.source}: {key} {problem}")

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
        effective = (
            (key, value)
            for key, value in pairs
            if value is not None or key in written or not self._knows(key)
        )
        return case_of(draft_of(self).changed(effective))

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
        return case_of, (draft_of(self),)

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
        for key, value in dotted(self.inputs()):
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
            | {"start": document.get("start")}  # of a saved result that began at another's end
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

    def _settings(self) -> dict[str, Any]:
        """What decides the solve: numbers in SI, and files by their content."""
        settings = dict(flatten(type(self.values), self.fingerprint()))
        for prefix, table in tables_in(self.values):
            settings[prefix] = self.model  # a table counts even if it is empty
            for name in type(table).model_fields:
                if isinstance(value := getattr(table, name), int | float | str):
                    settings[prefix + name] = value
        return settings


CaseLike = Case | Mapping[str, Any] | PathLike
"""A case, its keys, or its file."""


def draft_of(source: CaseLike | Draft, overrides: Overrides = ()) -> Draft:
    if isinstance(source, Case):
        document, folder = {"model": source.model} | source.document, source.path and source.folder
        held, laws = dict(source.files), dict(source.laws)
        source = Draft(source.name, document, source.path, folder, held, laws)
    elif isinstance(source, Mapping):
        source = Draft.of_dict(source)
    elif isinstance(source, str | os.PathLike):
        if (
            isinstance(source, str)
            and re.fullmatch(r"[\w-]+", source)
            and not os.path.exists(source)
        ):
            raise InputError(f'{source} is no file; for a shipped case, give example("{source}")')
        source = Draft.of_file(Path(source))
    elif not isinstance(source, Draft):
        raise InputError(
            f"a {type(source).__name__} is no case; give a Case, a dict or the path of a case file"
        )
    changes = listed_overrides(overrides)
    return source.changed(changes) if changes else source


def folder_in(source: object) -> Path | None:
    """If that is what stands in place of a case."""
    return Path(source) if isinstance(source, str | os.PathLike) and os.path.isdir(source) else None


def case_of(draft: Draft, changes: Mapping[str, Any] | None = None) -> Case:
    """Or an InputError with all the faults. The cases of one draft share each file's reading."""
    changed = draft.changed((changes or {}).items())
    document, values, files = changed.validated()
    draft.held.update({n: file for n, file in files.read_so_far.items() if n not in changed.held})
    laws = changed_laws({}, draft.laws, values.law_names, draft.source)
    return Case(
        *(draft.name, changed.model.name, values, document),
        *(files.read_so_far, files.folder.absolute(), tuple(files.notes), tuple(files.cautions)),
        *(draft.path, MappingProxyType(laws)),
    )


def case_from(source: CaseLike, overrides: Overrides = ()) -> Case:
    if isinstance(source, Case):
        return source.replace(overrides)
    return case_of(draft_of(source, overrides))


def read_case(path: Path, overrides: Overrides = (), laws: Laws | None = None) -> Case:
    """`laws` are those that a run folder's case file names."""
    return case_of(replace(draft_of(path, overrides), laws=laws or {}))


def case_of_store(store: Store, name: str, laws: Laws) -> Case:
    """The case that a run keeps."""
    held = {}
    for pattern in (f"inputs/{'*/' * depth}*" for depth in range(4)):
        for path in store.names(pattern):
            with suppress(IsADirectoryError):
                held[path] = InputFile(Path(path).name, store.read(path))
    document = tomllib.loads(store.read("case.toml").decode())
    return case_of(Draft(name, document, held=held, laws=laws))
