"""Case files: reading, validating, and storing them with the files that they name."""

import hashlib
import re
import tomllib
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import tomli_w

from joulefem.app.overrides import DEEPEST, apply_override, is_too_deep, parse_overrides
from joulefem.base.errors import InputError
from joulefem.base.reading.file import InputFile
from joulefem.base.schema import CaseTable, Files, Table
from joulefem.base.validation import declaration, nested_schema, tables_in, validate
from joulefem.models import find_model

LARGEST_CASE = 10_000_000
# What text picks up in a browser, a mail or a word processor
_AS_PASTED = str.maketrans("“”„‘’\u00a0\u202f\u3000\u2212", '"""\'\'   -', "\u200b\ufeff")
_LONG_KEY = re.compile(rf"(?m)^[\[ \t]*+(?:[\w\"' -]++\.){{{DEEPEST}}}")


@dataclass(frozen=True)
class Case:
    """A validated case. Only `name` and `model` are public."""

    name: str
    model: str
    values: CaseTable = field(repr=False)
    document: dict[str, Any] = field(repr=False)
    files: dict[str, InputFile] = field(repr=False)
    folder: Path = field(repr=False)
    file_notes: tuple[str, ...] = field(default=(), repr=False)
    file_cautions: tuple[str, ...] = field(default=(), repr=False)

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
        text = tomli_w.dumps({"model": self.model} | self.with_paths(copies))
        return contents | {"case.toml": text.encode(errors="replace")}

    def with_paths(self, paths: Mapping[str, str]) -> dict[str, Any]:
        """The document with its files' paths replaced."""
        return dict(_renamed(self.document, paths))

    def inputs(self) -> dict[str, Any]:
        """Every key in force, dotted, as written or as it defaults."""
        keys = _flatten(type(self.values), self.document, "")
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
        return {"model": self.model} | self.with_paths(digests)

    def differences(self, fingerprint: Mapping[str, Any]) -> list[str]:
        """The keys in which another case differs. A default may be spelled out or not."""
        if fingerprint["model"] != self.model:
            return ["model"]
        schema = type(self.values)
        mine, theirs = (
            dict(_flatten(schema, doc, "")) for doc in (self.fingerprint(), fingerprint)
        )
        return [key for key in mine | theirs if mine.get(key) != theirs.get(key)]


def read_case(
    path: Path,
    overrides: Mapping[str, Any] | Iterable[str] = (),
    varied: Mapping[str, Any] | None = None,
) -> Case:
    document = read_toml(path)
    faults = []
    for key, value in parse_overrides(overrides) + parse_overrides(varied or {}):
        try:
            apply_override(document, key, value)
        except ValueError as error:
            faults.append(f"{path}: {key} cannot be set: {error}")
    files = Files(path.parent)
    try:
        model = find_model(document.pop("model", None), path)
        values = validate(model.schema, document, files, str(path))
    except InputError as error:
        faults.append(str(error))
    if faults:
        raise InputError("\n".join(faults))
    folder, remarks = path.parent.absolute(), (tuple(files.notes), tuple(files.cautions))
    return Case(path.stem, model.name, values, document, files.read_so_far, folder, *remarks)


def is_whole_number(path: Path, key: str) -> bool:
    """Whether the dotted key of this case file counts something."""
    schema = find_model(read_toml(path).get("model"), path).schema
    for part in key.split("."):
        if field := schema.model_fields.get(part):
            if declared := declaration(field):
                return declared.accepts.startswith("whole number")
            schema = nested_schema(field.annotation) or Table
    return False


def read_toml(path: Path) -> dict[str, Any]:
    try:
        text = InputFile.read(path, LARGEST_CASE).text()
    except ValueError as error:
        raise InputError(f"{path} {error}") from None
    if _LONG_KEY.search(text):  # tomllib's memory grows as the square of a key's parts
        raise InputError(f"{path} has a key of more than {DEEPEST} parts; no model has one")
    try:
        try:
            document = tomllib.loads(text)
        except tomllib.TOMLDecodeError:
            document = tomllib.loads(text.translate(_AS_PASTED))
    except (ValueError, RecursionError) as error:
        remedy = (
            "write paths with / in place of backslashes"
            if re.search(r"\\|hex value", str(error))
            else "each key stands once, numbers take a decimal point, and words and values with "
            'a unit need quotes, as in thickness = "5 mm"'
        )
        raise InputError(f"{path} is not valid TOML: {error}; {remedy}") from None
    if is_too_deep(document):
        raise InputError(f"{path} nests more than {DEEPEST} tables or lists; no model does")
    return document


def _renamed(node: Any, names: Mapping[str, Any]) -> Any:
    if isinstance(node, dict):
        return {key: _renamed(value, names) for key, value in node.items()}
    if isinstance(node, list):
        return [_renamed(value, names) for value in node]
    return names.get(node, node) if isinstance(node, str) else node


def _flatten(schema: type[Table], document: Any, prefix: str) -> Iterator[tuple[str, Any]]:
    for name, declared in schema.model_fields.items():
        value, nested = document.get(name, declared.default), nested_schema(declared.annotation)
        if nested and isinstance(value, list | tuple):
            for index, row in enumerate(value):
                yield from _flatten(nested, row, f"{prefix}{name}.{index}.")
        elif nested and isinstance(value, dict):
            yield from _flatten(nested, value, f"{prefix}{name}.")
        elif value is not None and value != {}:
            yield prefix + name, value
