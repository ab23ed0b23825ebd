"""A sweep's folder: its list of cases, each an ordinary run folder, and its table of results."""

import hashlib
import json
import re
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from joulefem.app import claim, console
from joulefem.app.case import Case, CaseLike, case_of, draft_of, read_case
from joulefem.app.data import HELD_NAME
from joulefem.app.draft import Draft
from joulefem.app.overrides import Overrides
from joulefem.base.errors import InputError
from joulefem.base.files import write_bytes, write_text
from joulefem.base.folder import RunFolder
from joulefem.base.reading.columns import REMARKS
from joulefem.base.reading.file import InputFile
from joulefem.base.units import NUMBER
from joulefem.batch.damage import damage_of
from joulefem.batch.plan import Row, refuse_set_and_varied

FORMAT_VERSION = 1
_FAULTS_SHOWN = 20
_COMMANDS = {"convergence": "converge", "optimization": "optimize"}


@dataclass(frozen=True)
class Member:
    folder: str
    values: Row
    digest: str
    """Of the stored case and its files, by which a later call knows the case again."""
    remarks: dict[str, str] = field(default_factory=dict)
    """The user's own text from a table of cases, by its column."""


@dataclass(frozen=True)
class Sweep:
    root: Path
    name: str
    model: str
    members: list[Member]
    purpose: str = "sweep"
    """Or "convergence" or "optimization", which have reports of their own."""
    columns: dict[str, str | dict[str, Any]] = field(default_factory=dict)
    """The user's own: each a reduction's text, or what a function gave for each folder."""

    @property
    def folders(self) -> list[Path]:
        return [self.root / member.folder for member in self.members]


def is_sweep(root: Path) -> bool:
    return (root / "sweep.json").is_file()


def open_sweep(root: Path) -> Sweep:
    path = root / "sweep.json"
    try:
        stored = json.loads(path.read_bytes())
        if stored["format_version"] > FORMAT_VERSION:
            raise InputError(f"{path} has a newer format; upgrade joulefem to open it")
        members = [Member(**member) for member in stored["cases"]]
        if not all(m.folder.removeprefix("cases/").isdecimal() for m in members):
            raise ValueError("a case lies outside cases/")
        purpose, columns = stored.get("purpose", "sweep"), dict(stored.get("columns", {}))
        if not all(isinstance(column, str | dict) for column in columns.values()):
            raise ValueError("a column is neither text nor values")
        return Sweep(root, stored["name"], stored["model"], members, purpose, columns)
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(f"{path} cannot be read ({error}); name a folder of a sweep") from None


def validate_all(source: CaseLike | Draft, settings: Overrides, rows: list[Row]) -> list[Case]:
    """All the cases, or an InputError that names each fault once, with the cases that have it."""
    refuse_set_and_varied(settings, rows[0])
    cases, draft = [], draft_of(source, settings)
    faults: dict[str, list[int]] = {}
    for index, row in enumerate(rows):
        try:
            cases.append(case_of(draft, _keys_of(row)))
        except InputError as error:
            for line in str(error).splitlines():
                faults.setdefault(line, []).append(index)
    lines = [
        line + ("" if len(found) == len(rows) else f" ({_which(found, rows)})")
        for line, found in faults.items()
    ]
    if lines[_FAULTS_SHOWN:]:
        lines[_FAULTS_SHOWN:] = [f"and {len(lines) - _FAULTS_SHOWN} more faults"]
    if lines:
        raise InputError("\n".join(lines))
    if len({case.model for case in cases}) > 1:
        raise InputError("model cannot be varied; make a sweep for each")
    return cases


def _keys_of(row: Row) -> Row:
    return {k: v for k, v in row.items() if v is not None and not REMARKS.fullmatch(k)}


def with_earlier(root: Path, rows: list[Row]) -> tuple[list[Row], list[Row]]:
    """The rows of the sweep in `root` that these lack, and these as that sweep spells them."""
    earlier = {_spelling_aside(m.values): m for m in earlier_members(root, "sweep")}
    keys = list(map(_spelling_aside, rows))
    rows = [
        row | _keys_of(earlier[key].values) if key in earlier else row
        for key, row in zip(keys, rows, strict=True)
    ]
    for key in keys:
        earlier.pop(key, None)
    return [member.values | member.remarks for member in earlier.values()], rows


def data_in(root: Path) -> dict[str, InputFile]:
    """What stands in the folder's cases for data from Python, and is named by its content."""
    paths = {p.name: p for p in root.glob("cases/*/inputs/*") if HELD_NAME.fullmatch(p.name)}
    return {name: InputFile(name, path.read_bytes()) for name, path in paths.items()}


def _spelling_aside(row: Row) -> str:
    def plain(value: object) -> object:
        text = " ".join(str(value).split()) if type(value) in (str, int, float) else ""
        found = re.fullmatch(rf"({NUMBER}) ?([^\d.].*)?", text)
        return (f"{float(found[1]):.12g}", found[2]) if found else value

    return repr(sorted((key, plain(value)) for key, value in _keys_of(row).items()))


def _which(found: list[int], rows: list[Row]) -> str:
    first = ", ".join(f"{key}={value}" for key, value in rows[found[0]].items())
    return f"case {found[0]}: {first}" + (f"; and {len(found) - 1} more" if found[1:] else "")


def prepare_sweep(
    root: Path, cases: list[Case], rows: list[Row], force: bool, purpose: str = "sweep"
) -> Sweep:
    """Queue each case in the locked folder. Cases that an earlier call queued keep their state."""
    folder, digests = RunFolder(root), [digest_of(case) for case in cases]
    earlier = earlier_members(root, purpose) if not force else []
    if dropped := [member for member in earlier if member.digest not in digests]:
        raise InputError(
            f"{root} holds a sweep of another case: its case file, the files that it reads or "
            f"--set have changed since {dropped[0].folder} was stored; undo that, choose another "
            "--out, or give --force to replace it"
        )
    if not earlier:
        claim.clear(folder, force)
    places = {member.digest: member.folder for member in earlier}
    for digest in digests:
        places.setdefault(digest, f"cases/{len(places):04d}")
    keys = dict.fromkeys(key for row in rows for key in row)
    remarks = [key for key in keys if REMARKS.fullmatch(key)]
    members = [
        Member(
            places[digest],
            {key: row.get(key) for key in keys if key not in remarks},
            digest,
            {key: row[key] for key in remarks if row.get(key)},
        )
        for digest, row in zip(digests, rows, strict=True)
    ]
    folder.own("cases/")
    known = {member.digest for member in earlier}
    for case, member in zip(cases, members, strict=True):
        if member.digest not in known:
            claim.queue(case, root / member.folder, force=True)
        else:
            _mend(root, member, case)
    columns = open_sweep(root).columns if earlier else {}
    sweep = Sweep(root, cases[0].name, cases[0].model, members, purpose, columns)
    # Last, so that the list never names a case that is not stored.
    if members != earlier:
        write_sweep(sweep)
    return sweep


def reopen_sweep(root: Path) -> Sweep:
    """In the locked folder. A damaged case is queued again, if its stored case file is whole."""
    sweep = open_sweep(root)
    for member in sweep.members:
        if damage_of(root / member.folder) and (case := _stored_case(root, member)):
            _mend(root, member, case)
    return sweep


def _stored_case(root: Path, member: Member) -> Case | None:
    try:
        case = read_case(root / member.folder / "case.toml")
    except InputError:
        return None
    return case if digest_of(case) == member.digest else None


def _mend(root: Path, member: Member, case: Case) -> None:
    place = root / member.folder
    if claim.is_locked(place):
        return
    if damage := damage_of(place):
        console.log.warning(f"{place} is damaged ({damage}), and is solved afresh")
        RunFolder(place).adopt()
        claim.queue(case, place, force=True)
        return
    lost = {n: c for n, c in case.stored().items() if not _holds(place / n, c)}
    # Another joulefem may have stored the same case in other words.
    if lost and not _stored_case(root, member):
        for name, content in lost.items():
            write_bytes(RunFolder(place).own(name), content)


def _holds(path: Path, content: bytes) -> bool:
    return path.is_file() and path.read_bytes() == content


def earlier_members(root: Path, purpose: str) -> list[Member]:
    if not is_sweep(root):
        return []
    if (earlier := open_sweep(root)).purpose != purpose:
        raise InputError(
            f"{root} holds the work of `joulefem {_COMMANDS.get(earlier.purpose, 'sweep')}`; "
            "choose another --out, or give --force to replace it"
        )
    return earlier.members


def add_case(sweep: Sweep, case: Case, row: Row) -> Member:
    """Queue one more case in the locked folder, or queue again one whose folder has gone."""
    member = next((member for member in sweep.members if member.values == row), None)
    if member is None:
        member = Member(f"cases/{len(sweep.members):04d}", row, digest_of(case))
        sweep.members.append(member)
    RunFolder(sweep.root).own("cases/")
    claim.queue(case, sweep.root / member.folder, force=True)
    write_sweep(sweep)
    return member


def write_sweep(sweep: Sweep) -> None:
    stored = {"format_version": FORMAT_VERSION, "name": sweep.name, "model": sweep.model}
    stored |= {"purpose": sweep.purpose, "cases": [_stored(member) for member in sweep.members]}
    stored |= {"columns": sweep.columns} if sweep.columns else {}
    text = json.dumps(stored, indent=1, default=str) + "\n"
    write_text(RunFolder(sweep.root).own("sweep.json"), text)


def _stored(member: Member) -> dict[str, object]:
    return {key: value for key, value in asdict(member).items() if value or key != "remarks"}


def digest_of(case: Case) -> str:
    text = json.dumps(case.fingerprint(), sort_keys=True, default=str)
    return hashlib.sha256(text.encode()).hexdigest()[:20]
