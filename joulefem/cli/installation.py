"""Commands that check the installation."""

from typing import Annotated

from typer import Argument, Option, Typer

import joulefem
from joulefem.base.errors import SolverError
from joulefem.cli.options import Debug

commands = Typer()


@commands.command()
def verify(
    models: Annotated[
        list[str] | None, Argument(metavar="[MODEL]...", help="Default: all.")
    ] = None,
    full: Annotated[bool, Option("--full", help="Add the checks that take minutes.")] = False,
    debug: Debug = False,
) -> None:
    """Run the verification ladder on this installation."""
    from joulefem.app.ladder import HEADER
    from joulefem.cli.reference import markdown_table

    rows = joulefem.verify(models, full=full)._rows
    print(markdown_table(HEADER, rows), end="")
    if failed := sum(row[-1] == "FAIL" for row in rows):
        raise SolverError(f"{failed} of {len(rows)} checks failed; run `joulefem doctor`")


@commands.command()
def doctor(debug: Debug = False) -> None:
    """Check compiler, MPI, DOLFINx, Gmsh, rendering and cache."""
    from joulefem.app.doctor import examine

    broken = []
    for finding in examine():
        print(f"{'FAIL' if finding.remedy else 'ok':4}  {finding.part:9}  {finding.detail}")
        if finding.remedy:
            print(f"{'':17}{finding.remedy}")
            broken.append(finding.part)
    if broken:
        raise SolverError(f"to mend: {', '.join(broken)}")
