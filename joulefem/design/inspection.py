"""Looking before solving: at a case's mesh, and at the installation."""

import sys
from collections.abc import Iterable, Sequence
from typing import Any

from joulefem.app import console, pipeline, voice
from joulefem.app.case import CaseLike, PathLike, case_from
from joulefem.app.ladder import HEADER, climb
from joulefem.app.overrides import Overrides
from joulefem.app.ranks import launched_size, world
from joulefem.base.errors import InputError
from joulefem.batch.findings import Findings, Grid, Table
from joulefem.batch.place import Place


class Meshes(Findings):
    """`table` has each mesh's size and quality. `run` is a run that is meshed and not solved."""

    def __init__(self, place: Place) -> None:
        self.folder, self.run = place.folder, place.run()
        meshes = self.run.summary["meshes"]
        self.table = Table.of_rows([{"file": name} | facts for name, facts in meshes.items()])
        self.warnings = self.run.warnings

    def plot(self) -> Any:
        """A picture of the mesh: Matplotlib axes or a PyVista plotter."""
        from joulefem.postprocess import showing
        from joulefem.postprocess.mesh_view import mesh_figures

        return showing.plot(self.run, mesh_figures(self.run), "mesh")

    def _shown(self) -> tuple[str, Grid]:
        turned = [list(row) for row in zip(*self.table.grid(self.table), strict=True)]
        return f"Mesh of {self.run.summary['name']}", turned


def mesh(
    case: CaseLike,
    *,
    overrides: Overrides | None = None,
    out: PathLike | None = None,
    plots: bool = True,
    force: bool = False,
) -> Meshes:
    """Validate and mesh only. With `out`, the folder has the mesh files and a report."""
    loaded, place = case_from(case, overrides or ()), Place(out)
    if not place.folder and launched_size() > 1:
        raise InputError("several ranks share a mesh through a folder; give out")
    with place.opened() as root:
        pipeline.run(loaded, root, plots=plots and bool(place.folder), force=force, mesh_only=True)
    return Meshes(place)


class Verification(Findings):
    def __init__(self, rows: Sequence[tuple[str, ...]]) -> None:
        self._rows = rows
        columns: dict[str, list[Any]] = {
            name.lower(): [row[place] for row in rows] for place, name in enumerate(HEADER)
        }
        for name in ("value", "expected", "tolerance"):
            columns[name] = [float(cell) if cell else None for cell in columns[name]]
        self.table = Table(columns)
        self.passed = "FAIL" not in columns["verdict"]

    def _shown(self) -> tuple[str, Grid]:
        failed = [list(row) for row in self._rows if row[-1] == "FAIL"]
        heading = f"{len(failed)} of {len(self._rows)} checks failed"
        return heading, [list(HEADER), *(failed or map(list, self._rows))]


def verify(models: str | Iterable[str] | None = None, *, full: bool = False) -> Verification:
    """Run the verification ladder on this installation. `full` adds checks that take minutes."""
    world()
    rows, mode = [], console.mode()
    console.speak("quiet")  # the checks' own cases draw warnings on purpose
    try:
        for row in climb([models] if isinstance(models, str) else list(models or ()), full):
            if voice.is_command():
                print(f"{row[-1]} {row[0]}: {row[1]}: {row[2]}", file=sys.stderr)
            rows.append(row)
    finally:
        console.speak(mode)
    if not (found := Verification(rows)).passed and not voice.is_command():
        voice.warn(f"{found._shown()[0]}; run `joulefem doctor`")
    return found
