"""Reading a BPX file and checking it against the standard, as the `bpx` package defines it."""

import json
import warnings
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from joulefem.base.errors import suggest
from joulefem.base.schema import Files

Document = dict[str, Any]
"""A BPX file's content, in the layout of version 1."""

SHIPPED = {path.stem: path for path in sorted(Path(__file__).with_name("cells").glob("*.json"))}
_MOST_FAULTS = 5


def read_bpx(written: object, files: Files) -> Document:
    """A shipped cell by its name, or a file. Raises ValueError with the rest of a sentence."""
    if isinstance(written, str) and written.lower() in SHIPPED:
        # A test holds these to the standard, which spares each run the import of `bpx`.
        return dict(json.loads(SHIPPED[written.lower()].read_bytes()))
    try:
        file = files.read(written)
    except ValueError as error:
        if isinstance(written, str) and not Path(written).suffix:
            raise ValueError(
                f"is no file and no shipped cell; {suggest(written, SHIPPED)}"
            ) from None
        raise error from None
    return parse_bpx(file.text())


def parse_bpx(text: str) -> Document:
    try:
        document = json.loads(text, object_pairs_hook=_without_repeats)
    except json.JSONDecodeError as error:
        raise ValueError(f"is not JSON: {error.msg} in line {error.lineno}") from None
    except RecursionError:
        raise ValueError("is not a BPX file: it is nested too deeply") from None
    sections = ("Header", "Parameterisation")
    if not isinstance(document, dict) or not all(type(document.get(s)) is dict for s in sections):
        raise ValueError(
            'is not a BPX file, which has the sections "Header" and "Parameterisation"'
        )
    _refuse_empty_sections(document)
    if document["Header"].get("Model") == "SPM":
        raise ValueError(
            "is a single-particle (SPM) file: it has no electrolyte, separator or porosities, "
            "which this model needs; use the cell's DFN file"
        )
    version = str(document["Header"].get("BPX"))
    if version.partition(".")[0] not in ("0", "1"):
        raise ValueError(f'has the version "Header" > "BPX" = {version[:20]}; 0.x and 1.x are read')
    return _standard_form(document)


def _refuse_empty_sections(document: Document) -> None:
    """The `bpx` package takes each section for a dictionary, and fails obscurely on any other."""
    found: dict[tuple[str, ...], Any] = {("State",): document.get("State", {})}
    for name, section in document["Parameterisation"].items():
        found[(name,)] = section
        blend = section.get("Particle", {}) if isinstance(section, dict) else {}
        found[(name, "Particle")] = blend
        if isinstance(blend, dict):
            found |= {(name, "Particle", key): material for key, material in blend.items()}
    for path, section in found.items():
        if not isinstance(section, dict):
            where = " > ".join(f'"{name}"' for name in path)
            raise ValueError(
                f"has {where} = {json.dumps(section)[:40]} where a section is due; give its "
                "parameters in braces, or remove it"
            )


def _without_repeats(pairs: list[tuple[str, Any]]) -> Document:
    found: Document = {}
    for key, value in pairs:
        if key in found and found[key] != value:
            raise ValueError(f'gives "{key}" twice in one section; keep one')
        found[key] = value
    return found


def _standard_form(document: Document) -> Document:
    with warnings.catch_warnings(action="ignore"):
        import bpx

        try:
            if bpx.is_legacy_bpx(document):
                document = _with_conductivity(bpx.convert_v0_to_v1(document), document)
            masked = _masked(document["Parameterisation"])
            bpx.BPX.model_validate(document | {"Parameterisation": masked})
        except ValidationError as error:
            raise ValueError(f"breaks the BPX standard: {_describe(error)}") from None
        except (AttributeError, TypeError, LookupError, ValueError, RecursionError) as error:
            raise ValueError(f"breaks the BPX standard: a section is malformed ({error})") from None
    return document


def _with_conductivity(converted: Document, legacy: Document) -> Document:
    """The conversion drops it, and a run must be able to say that it is not used."""
    key = "Thermal conductivity [W.m-1.K-1]"
    if type(value := legacy["Parameterisation"].get("Cell", {}).get(key)) in (int, float):
        converted["Parameterisation"].setdefault("User-defined", {})[key] = value
    return converted


def _masked(value: Any) -> Any:
    """A copy with a table in place of each expression.

    The `bpx` package runs the open-circuit potentials as Python while it validates, so it must
    never see a user's text. A table is valid wherever an expression is.
    """
    if isinstance(value, dict):
        return {key: _masked(item) for key, item in value.items() if not _is_prose(key, item)}
    return {"x": [0.0, 1.0], "y": [0.0, 1.0]} if isinstance(value, str) else value


def _is_prose(key: str, value: Any) -> bool:
    return key == "description" and isinstance(value, str)


def _describe(error: ValidationError) -> str:
    faults: dict[str, str] = {}
    for fault in error.errors():
        # Pydantic adds the name of each member of a union that it tried; BPX's start in capitals.
        names = [str(part) for part in fault["loc"] if isinstance(part, str)]
        last_is_key = fault["type"] in ("missing", "extra_forbidden")
        kept = [n for n in names if n[:1].isupper() and n != "InterpolatedTable"]
        kept += names[-1:] if last_is_key and names[-1:] != kept[-1:] else []
        problem = {"missing": "is missing", "extra_forbidden": "is not a BPX parameter"}.get(
            fault["type"], f"is invalid ({fault['msg'].removeprefix('Value error, ')})"
        )
        faults.setdefault(" > ".join(f'"{name}"' for name in kept) or "a section", problem)
    listed = [f"{where} {problem}" for where, problem in faults.items()]
    more = [f"and {len(listed) - _MOST_FAULTS} more"] if len(listed) > _MOST_FAULTS else []
    return "; ".join(listed[:_MOST_FAULTS] + more)
