"""Checking a case against its declared keys, with all the faults reported at once."""

import json
import typing
from collections.abc import Iterable, Iterator, Mapping
from typing import Annotated, Any

from pydantic import TypeAdapter, ValidationError
from pydantic.fields import FieldInfo

from joulefem.base.errors import InputError, suggest
from joulefem.base.schema import Declaration, Files, Table

Location = tuple[str | int, ...]
_SHAPES = {
    "model_type": "is not a table; write its keys under a [heading]",
    "dict_type": "is not a table; write its keys under a [heading]",
    "list_type": "is not a list; use [...] for values, or a [[heading]] for each table",
    "tuple_type": "is not a list; use [...] for values, or a [[heading]] for each table",
}


def validate[T: Table](
    schema: type[T], document: Mapping[str, Any], files: Files | None = None, source: str = "case"
) -> T:
    """The validated table, or an InputError with one line for each fault."""
    files = files or Files()
    faults = []
    try:
        table = schema.model_validate(document, context=files)
    except ValidationError as error:
        faults = [_describe(schema, fault) for fault in error.errors()]
        table = _valid_part(schema, document, files)
    for location, problem in _broken_rules(table, (), partial=bool(faults)):
        faults.append(_sentence(location, look_up(document, location), problem))
    if faults:
        raise InputError("\n".join(f"{source}: {fault}" for fault in dict.fromkeys(faults)))
    return table


def nested_schema(annotation: Any) -> type[Table] | None:
    """The table class inside an annotation such as `list[Layer] | None`."""
    if isinstance(annotation, type) and issubclass(annotation, Table):
        return annotation
    return next(filter(None, map(nested_schema, typing.get_args(annotation))), None)


def tables_in(node: Any, prefix: str = "") -> Iterator[tuple[str, Table]]:
    """A validated table and all those within it, each with the prefix of its dotted keys."""
    if isinstance(node, Table):
        yield prefix, node
        for name in type(node).model_fields:
            yield from tables_in(getattr(node, name), f"{prefix}{name}.")
    elif isinstance(node, list | tuple):
        for index, item in enumerate(node):
            if isinstance(item, Table):
                yield from tables_in(item, f"{prefix}{index}.")


def declaration(field: FieldInfo) -> Declaration | None:
    return next((item for item in field.metadata if isinstance(item, Declaration)), None)


def as_written(value: Any) -> str:
    return json.dumps(value, ensure_ascii=False, default=str)


def _sentence(location: Location, value: Any, problem: str) -> str:
    key = ".".join(map(str, location))
    if isinstance(value, dict) and isinstance(value.get("file"), str):
        return f"{key} with file = {as_written(value['file'])} {problem}"
    if value is None or isinstance(value, dict | list):
        return f"{key} {problem}".strip()
    shown = as_written(value)
    return f"{key} = {shown if len(shown) < 200 else shown[:200] + '...'} {problem}"


def look_up(document: Any, location: Iterable[str | int]) -> Any:
    """The value as it was written, or None if there is none."""
    try:
        for part in location:
            document = document[int(part) if isinstance(document, list) else part]
    except (LookupError, TypeError, ValueError):
        return None
    return document


def _describe(schema: type[Table], fault: Any) -> str:
    location, kind = fault["loc"], fault["type"]
    if kind not in ("missing", "extra_forbidden"):
        problem = fault.get("ctx", {}).get("error") or _SHAPES.get(kind)
        return _sentence(location, fault["input"], str(problem or f"is invalid: {fault['msg']}"))
    owner = schema
    for part in location[:-1]:
        if part in owner.model_fields:
            owner = nested_schema(owner.model_fields[part].annotation) or owner
    if kind == "extra_forbidden":
        return _sentence(location, None, f"is unknown; {_nearest(schema, owner, location[-1])}")
    field = owner.model_fields[location[-1]]
    declared = declaration(field)
    remedy = f"add it ({field.description})"
    if declared and declared.example is not None:
        remedy += f", as in {location[-1]} = {as_written(declared.example)}"
    return _sentence(location, None, f"is missing; {remedy}")


def _nearest(schema: type[Table], owner: type[Table], key: str) -> str:
    homes = list(_homes(schema, key, ""))
    if homes:
        return "it belongs " + " or ".join(homes)
    return suggest(key, owner.model_fields)


def _homes(schema: type[Table], key: str, prefix: str) -> Iterator[str]:
    if key in schema.model_fields:
        yield f"under [{prefix[:-1]}]" if prefix else "at the top, above the first [heading]"
    for name, field in schema.model_fields.items():
        if nested := nested_schema(field.annotation):
            yield from _homes(nested, key, f"{prefix}{name}.")


def _valid_part[T: Table](schema: type[T], document: Mapping[str, Any], files: Files) -> T:
    """A table that lacks its faulty keys, so that the rules on the others can still run."""
    table = schema.model_construct()
    values = vars(table)
    values.clear()
    # The default of a key that may have been misspelt is no ground for further faults.
    unknown = [key for key in document if key not in schema.model_fields]
    for name, field in schema.model_fields.items():
        if name not in document and any(
            f'"{name}"' in suggest(key, schema.model_fields) for key in unknown
        ):
            continue
        value, nested = document.get(name, field.default), nested_schema(field.annotation)
        # In a list, since pydantic takes no configuration for a bare model or dataclass.
        declared: Any = Annotated[field.annotation, field]
        try:
            adapter = TypeAdapter(list[declared], config=schema.model_config)
            values[name] = adapter.validate_python([value], context=files)[0]
        except ValidationError:
            several = typing.get_origin(field.annotation) in (list, tuple)
            if nested and not several and isinstance(value, dict):
                values[name] = _valid_part(nested, value, files)
            elif nested and several and isinstance(value, list):
                rows = [row if isinstance(row, dict) else {} for row in value]
                values[name] = [_valid_part(nested, row, files) for row in rows]
    return table


def _broken_rules(node: Any, location: Location, partial: bool) -> Iterator[tuple[Location, str]]:
    if isinstance(node, list | tuple):
        for index, item in enumerate(node):
            if isinstance(item, Table):
                yield from _broken_rules(item, (*location, index), partial)
    if not isinstance(node, Table):
        return
    for name, value in vars(node).copy().items():
        for fault in _broken_rules(value, (*location, name), partial):
            partial = True
            yield fault
    members = {name: item for base in type(node).__mro__[::-1] for name, item in vars(base).items()}
    for member in members.values():
        if callable(member) and getattr(member, "is_rule", False) is True:
            try:
                for key, problem in member(node):
                    partial = True
                    yield (*location, *filter(None, key.split("."))), problem
            except (AttributeError, TypeError, LookupError, AssertionError):
                # The rule read a key whose fault is reported already.
                if not partial:
                    raise
