"""A case before it is validated."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from joulefem.app.data import HELD_NAME
from joulefem.app.documents import as_document, declared_at, read_toml, renamed, take_files
from joulefem.app.laws import Laws
from joulefem.app.overrides import apply_override, key_parts, listed_overrides
from joulefem.base.errors import InputError
from joulefem.base.reading.file import InputFile
from joulefem.base.schema import CaseTable, Files, Table
from joulefem.base.validation import as_written, validate
from joulefem.models import MODELS, Registered, find_model

Changes = Iterable[tuple[str, Any]]


@dataclass(frozen=True)
class Draft:
    """It may be one that only a sweep's values complete."""

    name: str
    document: Mapping[str, Any]
    """With its `model`."""
    path: Path | None = None
    folder: Path | None = None
    """Where its files' paths start; if None, in the working directory."""
    held: dict[str, InputFile] = field(default_factory=dict)
    """The files that have been read, by their paths as written."""
    laws: Laws = field(default_factory=dict)
    faults: tuple[str, ...] = ()
    """Of changes that could not be made."""

    @classmethod
    def of_file(cls, path: Path) -> "Draft":
        return cls(path.stem, read_toml(path), path, path.parent)

    @classmethod
    def of_dict(cls, keys: Mapping[str, Any]) -> "Draft":
        # Dotted keys come last, so that they add to the tables instead of being replaced by them.
        given = [pair for pair in listed_overrides(keys) if pair[1] is not None]
        name = str(keys.get("model")).strip().lower()
        empty = cls(name if name in MODELS else "case", {})
        return empty.changed(sorted(given, key=lambda pair: "." in pair[0]))

    @property
    def source(self) -> str:
        return str(self.path or self.name)

    @property
    def model(self) -> Registered:
        return find_model(self.document.get("model"), self.source)

    def counts(self, key: str) -> bool:
        """Whether the dotted key takes whole numbers."""
        declared, _ = declared_at(self.model.schema, key.split("."))
        return bool(declared and declared.accepts.startswith("whole number"))

    def written(self, key: str, value: Any) -> Any:
        """A value from Python as a case file holds it. Data gets a name, and is held under it."""
        try:
            return take_files(as_document(self.model.schema, key_parts(key), value), self.held)
        except ValueError as error:
            raise InputError(f"{self.source}: {key} cannot be set: {error}") from None

    def changed(self, changes: Changes) -> "Draft":
        changes, faults = list(changes), list(self.faults)
        document, held = renamed(self.document, {}), dict(self.held)
        name = str(dict(changes).get("model", document.get("model"))).strip().lower()
        schema = MODELS[name].schema if name in MODELS else Table
        for key, value in changes:
            try:
                given = take_files(as_document(schema, key_parts(key), value), held)
                apply_override(document, key, given)
            except ValueError as error:
                faults.append(f"{self.source}: {key} cannot be set: {error}")
        return replace(self, document=document, held=held, faults=tuple(faults))

    def validated(self) -> tuple[dict[str, Any], CaseTable, Files]:
        """The document without its `model`, its values and its files, or all its faults."""
        faults, files = list(self.faults), Files(self.folder or Path(), held=self.held)
        document = {k: v for k, v in self.document.items() if k not in ("model", "laws")}
        if (named := self.document.get("laws")) and named != sorted(self.laws):
            faults.append(
                f"{self.source}: laws = {as_written(named)} were Python functions, which a case "
                'file does not carry; go on from Python, with load_case(path, {"laws": None})'
                ".with_laws({...})"
            )
        try:
            values = validate(self.model.schema, document, files, self.source)
        except InputError as error:
            unset = [fault.partition(" cannot be set")[0] for fault in self.faults]
            lines = str(error).split("\n")
            faults += [line for line in lines if line.partition(" is missing")[0] not in unset]
        if faults:
            raise InputError("\n".join(map(self._without_held_names, faults)))
        files.cautions = list(map(self._without_held_names, files.cautions))
        return document, values, files

    def _without_held_names(self, text: str) -> str:
        """The user has given data, and knows of no file."""
        if not (found := HELD_NAME.search(text)) or found[0] not in self.held:
            return text
        if found[1] == "csv":
            text = re.sub(r"\bline (\d+)", lambda line: f"row {int(line[1]) - 2} (from 0)", text)
        return re.sub(f'"?{HELD_NAME.pattern}"?', "<data>", text)
