"""The command that turns a turbine's sweep into a power curve and an annual energy."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option, Typer

from joulefem.base.errors import InputError
from joulefem.cli.options import Debug, NoPlots, print_rows

commands = Typer()

_FASTEST_WIND = 150.0
_SHAPES = (0.5, 20.0)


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
    from joulefem.app import claim, console
    from joulefem.base.folder import RunFolder
    from joulefem.batch.sweep import open_sweep
    from joulefem.postprocess import units
    from joulefem.postprocess.run import Run
    from joulefem.postprocess.vawt import energy_report
    from joulefem.postprocess.vawt.energy import YEAR_S, Control, Weibull

    if not _SHAPES[0] <= shape <= _SHAPES[1]:
        raise InputError(f"--shape {shape:g} is out of range; give {_SHAPES[0]} to {_SHAPES[1]:g}")
    site = Weibull(_read("mean-wind", mean_wind, "m/s", "6 m/s", ge=0.01, le=_FASTEST_WIND), shape)
    control = Control(
        _read("cut-in", cut_in, "m/s", "3 m/s", ge=0),
        _read("cut-out", cut_out, "m/s", "25 m/s", le=_FASTEST_WIND),
        None if rated_power is None else _read("rated-power", rated_power, "W", "1 kW", gt=0),
        None if rotor_speed is None else _read("rotor-speed", rotor_speed, "rad/s", "90 rpm", gt=0),
    )
    if control.cut_out <= control.cut_in:
        raise InputError(f'--cut-out "{cut_out}" is not above --cut-in "{cut_in}"; raise it')
    sweep = open_sweep(folder)
    if sweep.model != "vawt":
        raise InputError(f'{folder} is a sweep of model "{sweep.model}"; name one of "vawt"')
    folders = dict.fromkeys(sweep.folders)
    runs = [Run(path) for path in folders if claim.is_done(path)]
    if not runs:
        raise InputError(f"{folder} has no finished case; go on with `joulefem sweep {folder}`")
    rotors = energy_report.rotors_of(runs, control)
    warnings = list(energy_report.warnings_of(runs, rotors, site))
    if left_out := len(folders) - len(runs):
        warnings.append(f"{left_out} unfinished case(s) are left out; see `joulefem status`")
    with claim.locked(folder):
        energy_report.write_energy(
            RunFolder(folder), sweep.name, rotors, site, warnings, not no_plots
        )
    for warning in warnings:
        console.log.warning(warning)
    yields = (rotor.curve.mean_power(site) * YEAR_S for rotor in rotors)
    texts = (f"{units.shown('annual_energy_J', value)} a year" for value in yields)
    print_rows([(rotor.name, text) for rotor, text in zip(rotors, texts, strict=True)])
    console.say(f"report: {folder / 'energy.html'}")


def _read(option: str, text: str, unit: str, example: str, **bounds: float) -> float:
    from joulefem.base.schema import read_quantity

    try:
        return read_quantity(text, unit, example, **bounds)
    except ValueError as error:
        raise InputError(f'--{option} "{text}" {error}') from None
