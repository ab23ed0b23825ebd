"""A case's document: the plain tables, lists, texts and numbers that TOML holds."""

import os
import re
import tomllib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from joulefem.app import data
from joulefem.app.overrides import DEEPEST, is_too_deep, plain
from joulefem.base.errors import InputError, suggest
from joulefem.base.reading.file import InputFile
from joulefem.base.schema import Declaration, Table
from joulefem.base.units import si_unit_of
from joulefem.base.validation import declaration, nested_schema

LARGEST_CASE = 10_000_000
# What text picks up in a browser, a mail or a word processor
_AS_PASTED = str.maketrans("“”„‘’\u00a0\u202f\u3000\u2212", '"""\'\'   -', "\u200b\ufeff")
_LONG_KEY = re.compile(rf"(?m)^[\[ \t]*+(?:[\w\"' -]++\.){{{DEEPEST}}}")


class FileName(str):
    """A data file's name as a case writes it, which takes the file's content to another case."""

    file: InputFile

    @classmethod
    def of(cls, name: str, file: InputFile) -> "FileName":
        named = cls(name)
        named.file = file
        return named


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


def declared_at(schema: type[Table], parts: Sequence[str]) -> tuple[Declaration | None, list[str]]:
    """The declaration of the key in which a dotted key lies, and its parts below that key."""
    for depth, part in enumerate(parts):
        if field := schema.model_fields.get(part):
            if declared := declaration(field):
                return declared, list(parts[depth + 1 :])
            schema = nested_schema(field.annotation) or Table
    return None, []


def as_document(
    schema: type[Table], parts: Sequence[str], value: Any, is_mapped: bool = False
) -> Any:
    """A copy of a key's value from Python, in which data has become the `FileName` of a file."""
    if len(parts) > DEEPEST:
        raise ValueError(f"it nests more than {DEEPEST} tables or lists")
    if isinstance(value, FileName):
        return value
    if not isinstance(value, str | int | float | os.PathLike) and (
        file := _as_file(*declared_at(schema, parts), value, is_mapped)
    ):
        return FileName.of(file.name, file)
    if isinstance(value, Mapping):
        return {
            str(key): as_document(schema, [*parts, str(key)], item, "columns" in value)
            for key, item in value.items()
            if item is not None
        }
    if isinstance(value, list | tuple):
        if any(item is None for item in value):
            raise ValueError("it lists None; leave that item out")
        return [as_document(schema, [*parts, str(n)], item) for n, item in enumerate(value)]
    return plain(value)


def _as_file(
    declared: Declaration | None, below: list[str], value: Any, is_mapped: bool
) -> InputFile | None:
    if declared and declared.accepts.startswith("JSON file"):
        is_json = isinstance(value, Mapping) or hasattr(value, "model_dump")
        return data.json_file(value) if is_json and not below else None
    if not declared or not (declared.columns or "data file" in declared.accepts):
        return data.table_file(value, ()) if data.is_pandas(value, "DataFrame") else None
    if declared.accepts.startswith("table of"):
        if not below and data.is_data(value) and not isinstance(value, Mapping):
            raise ValueError('it takes its data by name, as in {"NAME": data}')
        below = below[1:] if below else ["its names"]
    if below in ([], ["file"]) and data.is_data(value):
        return data.table_file(value, declared.columns, is_mapped and bool(below))
    return None


def take_files(node: Any, held: dict[str, InputFile]) -> Any:
    """With plain names in place of `FileName`s, whose files `held` gains."""
    if isinstance(node, dict):
        return {key: take_files(value, held) for key, value in node.items()}
    if isinstance(node, list):
        return [take_files(value, held) for value in node]
    if not isinstance(node, FileName):
        return node
    name, file = str.__str__(node), node.file
    while held.setdefault(name, file) != file:
        file = replace(file, name=f"_{file.name}")
        name = file.name
    return name


def renamed(node: Any, names: Mapping[str, Any]) -> Any:
    """A copy, with the texts among `names` replaced."""
    if isinstance(node, dict):
        return {key: renamed(value, names) for key, value in node.items()}
    if isinstance(node, list | tuple):
        return [renamed(value, names) for value in node]
    return names.get(node, node) if isinstance(node, str) else node


def flatten(schema: type[Table], document: Any, prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Every dotted key that has a value, as written or as it defaults."""
    for name, declared in schema.model_fields.items():
        value, nested = document.get(name, declared.default), nested_schema(declared.annotation)
        if nested and isinstance(value, list | tuple):
            for index, row in enumerate(value):
                yield from flatten(nested, row, f"{prefix}{name}.{index}.")
        elif nested and isinstance(value, dict):
            yield from flatten(nested, value, f"{prefix}{name}.")
        elif value is not None and value != {}:
            yield prefix + name, value


def dotted(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """With the keys of free tables, such as a battery's [bpx], spelled out too."""
    for key, value in table.items():
        if isinstance(value, dict) and value:
            yield from dotted(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value


def unit_at(schema: type[Table], key: str, value: Any) -> str:
    """The SI unit of a key's value, such as "60 um", or nothing."""
    declared, below = declared_at(schema, key.split("."))
    if declared and declared.unit and not below:
        return declared.unit
    return si_unit_of(value) if isinstance(value, str) else ""


def value_at(
    schema: type[Table], document: Any, parts: Sequence[str], idle: Sequence[str] = ()
) -> Any:
    """As written or as it defaults; None if it is not in force. A table comes with its defaults,
    but for those of the `idle` keys. Raises LookupError with the rest of a sentence."""
    node, owner = document, schema if schema.model_fields else None
    for depth, part in enumerate(parts):
        parent = ".".join(parts[:depth])
        if isinstance(node, list | tuple):
            if part not in map(str, range(len(node))):
                raise LookupError(f"is unknown; {parent} is a list of {len(node)}, counted from 0")
            node = node[int(part)]
        elif owner:
            if not (field := owner.model_fields.get(part)):
                raise LookupError(f"is unknown; {_nearest(schema, parts, depth, owner)}")
            node = None if node is None else node.get(part, field.default)
            owner = nested_schema(field.annotation)
        elif not isinstance(node, dict):
            raise LookupError(f"is unknown; {parent} is a single value")
        elif part not in node:
            remedy = suggest(part, node) if node else f"the case gives nothing under {parent}"
            raise LookupError(f"is unknown; {remedy}")
        else:
            node = node[part]
    return _with_defaults(owner, node, "".join(f"{part}." for part in parts), idle)


def _with_defaults(schema: type[Table] | None, node: Any, prefix: str, idle: Sequence[str]) -> Any:
    if schema and isinstance(node, list | tuple):
        return [_with_defaults(schema, row, f"{prefix}{n}.", idle) for n, row in enumerate(node)]
    if not schema or not isinstance(node, dict):
        return node
    table = {}
    for name, field in schema.model_fields.items():
        value = node.get(name, None if prefix + name in idle else field.default)
        value = _with_defaults(nested_schema(field.annotation), value, f"{prefix}{name}.", idle)
        if name in node or value not in (None, {}, [], ()):
            table[name] = value
    return table


def _nearest(schema: type[Table], parts: Sequence[str], depth: int, owner: type[Table]) -> str:
    homes = [key for key in _keys(schema, "") if key.rpartition(".")[2] == parts[-1]]
    if len(homes) == 1 or (homes and depth == len(parts) - 1):
        return "did you mean " + " or ".join(f'"{key}"' for key in homes) + "?"
    prefix = "".join(f"{part}." for part in parts[:depth])
    return suggest(parts[depth], owner.model_fields).replace('mean "', f'mean "{prefix}')


def _keys(schema: type[Table], prefix: str) -> Iterator[str]:
    for name, field in schema.model_fields.items():
        yield prefix + name
        if nested := nested_schema(field.annotation):
            is_list = isinstance(field.default, list | tuple) or "list[" in str(field.annotation)
            yield from _keys(nested, f"{prefix}{name}." + "0." * is_list)
