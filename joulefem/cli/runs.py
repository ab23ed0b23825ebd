"""Commands for one case and its run folder."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option, Typer

import joulefem
from joulefem.app import console
from joulefem.app.ranks import launched_rank, launched_size, together, world
from joulefem.cli.options import CaseFile, Debug, Force, NoPlots, Settings, print_rows

if TYPE_CHECKING:
    from joulefem.app.case import Case

commands = Typer()


@commands.command()
def new(
    example: Annotated[str | None, Argument(metavar="[EXAMPLE]", help="Its name.")] = None,
    debug: Debug = False,
) -> None:
    """List the examples, or write one as EXAMPLE.toml."""
    from joulefem.app.examples import list_examples, write_example

    if example is None:
        print_rows(list(list_examples().items()))
        return
    written = write_example(example, Path())
    print(f"wrote {', '.join(map(str, written))}; solve it with `joulefem run {written[0]}`")


@commands.command()
def run(
    case: CaseFile,
    out: Annotated[Path | None, Option(metavar="DIR", help="Default: runs/NAME.")] = None,
    settings: Settings = None,
    ranks: Annotated[int | None, Option(metavar="N", help="Start N MPI ranks.")] = None,
    no_plots: NoPlots = False,
    resume: Annotated[bool, Option("--resume", help="Continue the run in the folder.")] = False,
    force: Force = False,
    debug: Debug = False,
) -> None:
    """Solve one case, and write its results and report."""
    from joulefem.postprocess.reports.terminal import result_rows

    loaded = _load_on_all_ranks(case, settings)
    done = joulefem.run(loaded, out, ranks=ranks, plots=not no_plots, resume=resume, force=force)
    if launched_rank() == 0:
        print_rows(result_rows(done.results))
        console.say(f"report: {done.folder / 'report.html'}")


@commands.command()
def mesh(
    case: CaseFile,
    out: Annotated[Path | None, Option(metavar="DIR", help="Default: runs/NAME-mesh.")] = None,
    settings: Settings = None,
    no_plots: NoPlots = False,
    force: Force = False,
    debug: Debug = False,
) -> None:
    """Validate and mesh only: size, quality, a picture, and the names that an own mesh needs."""
    from joulefem.postprocess.labels import format_value

    loaded = _load_on_all_ranks(case, settings)
    folder = out or Path("runs", f"{loaded.name}-mesh")
    done = joulefem.mesh(loaded, out=folder, plots=not no_plots, force=force).run
    if launched_rank() == 0:
        for name, facts in done.summary["meshes"].items():
            rows = [(key, format_value(value)) for key, value in facts.items()]
            print_rows([("file", str(folder / name)), *rows])
        _list_mesh_needs(loaded)
        console.say(f"report: {folder / 'report.html'}")


@commands.command()
def report(
    folders: Annotated[list[Path], Argument(metavar="DIR...", help="Run folders.")],
    out: Annotated[
        Path | None, Option(metavar="FILE", help="Of several runs. Default: comparison.html.")
    ] = None,
    no_plots: NoPlots = False,
    debug: Debug = False,
) -> None:
    """Redraw the report of a run or a sweep, or compare several runs in one."""
    if len(folders) > 1 or out:
        joulefem.compare(folders, out=(out := out or Path("comparison.html")), plots=not no_plots)
        print(out)
    else:
        print(joulefem.report(folders[0], plots=not no_plots))


def _list_mesh_needs(case: "Case") -> None:
    from joulefem.geometries.imported.keys import meshable_tables
    from joulefem.geometries.imported.mesh import SHAPES

    for key, table in meshable_tables(case.values).items():
        needs = table.mesh_needs()
        shapes = " or ".join(SHAPES[shape].plural for shape in needs.shapes)
        print(f"\nYour own mesh, under [{key}], needs {shapes} and these names:")
        print_rows(needs.rows())
        if own := table.own_mesh:
            sides = " x ".join(f"{side:.4g}" for side in own.extent())
            print(f"The one given measures {sides} m; if that is wrong, check {key}.unit.")


def _load_on_all_ranks(path: Path, settings: list[str] | None) -> "Case":
    if launched_size() == 1:
        return joulefem.load_case(path, settings)
    with together(world(), record=lambda error: None):
        return joulefem.load_case(path, settings)
