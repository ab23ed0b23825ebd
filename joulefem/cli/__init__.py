"""The command line. Each command imports what it needs, so that --help stays quick."""

import os
import sys
import traceback
from typing import Annotated

import typer

from joulefem.app import console, startup, voice
from joulefem.app.failures import STOPPED, explain, on_stop_signal
from joulefem.app.ranks import launched_rank
from joulefem.base import __version__
from joulefem.base.errors import InputError, Stopped
from joulefem.cli import batches, design, energy, installation, runs
from joulefem.cli.options import Debug

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for module in (runs, batches, design, energy, installation):
    app.add_typer(module.commands)


def _version(wanted: bool) -> None:
    if wanted:
        print(f"joulefem {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    context: typer.Context,
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Print the version.")
    ] = False,
    debug: Debug = False,
) -> None:
    """Finite-element models of energy devices: a case file in, efficiencies and a report out.

    Start with `joulefem new`. Exit codes: 0 done, 2 bad input, 3 failed, 75 stopped by a signal.
    """
    context.with_resource(voice.as_command())


def _stop() -> None:
    raise Stopped(STOPPED)


def main() -> None:
    startup.tune_process()
    speaks = launched_rank() == 0
    console.speak("quiet" if not speaks else "bar" if sys.stderr.isatty() else "lines")
    try:
        with on_stop_signal(_stop):
            app(prog_name="joulefem")
    except Exception as error:
        failure = explain(error)
        if os.environ.get("JOULEFEM_DEBUG"):
            traceback.print_exc()
        if speaks:
            lines = str(failure).splitlines() if isinstance(failure, InputError) else [failure]
            print("\n".join(f"error: {line}" for line in lines), file=sys.stderr)
        sys.exit(failure.exit_code)
