"""The command that turns a turbine's sweep into a power curve and an annual energy."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option, Typer

import joulefem
from joulefem.app import console
from joulefem.cli.options import Debug, NoPlots, print_rows

commands = Typer()


@commands.command()
def energy(
    folder: Annotated[
        Path, Argument(metavar="DIR", help="Of a sweep over operation.tip_speed_ratio.")
    ],
    mean_wind: Annotated[str, Option(metavar="SPEED", help='At the site, as "6 m/s".')],
    shape: Annotated[float, Option(metavar="K", help="Of the Weibull distribution.")] = 2.0,
    cut_in: Annotated[str, Option(metavar="SPEED", help="The lowest wind used.")] = "3 m/s",
    cut_out: Annotated[str, Option(metavar="SPEED", help="The highest wind used.")] = "25 m/s",
    rated_power: Annotated[str | None, Option(metavar="POWER", help="Limits the power.")] = None,
    rotor_speed: Annotated[
        str | None, Option(metavar="SPEED", help='Fixed, as "200 rpm". Default: the best ratio.')
    ] = None,
    no_plots: NoPlots = False,
    debug: Debug = False,
) -> None:
    """A turbine's power curve and annual energy, from a sweep."""
    found = joulefem.energy(
        folder,
        mean_wind,
        shape=shape,
        cut_in=cut_in,
        cut_out=cut_out,
        rated_power=rated_power,
        rotor_speed=rotor_speed,
        plots=not no_plots,
    )
    print_rows([(rotor, text) for rotor, text in found._shown()[1][1:]])
    console.say(f"report: {folder / 'energy.html'}")
