"""A turbine's power curve and annual energy, from a sweep."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from joulefem.app import claim, voice
from joulefem.app.case import CaseLike, PathLike, draft_of, folder_in
from joulefem.app.overrides import plain
from joulefem.base.errors import InputError
from joulefem.base.folder import RunFolder
from joulefem.base.schema import read_quantity
from joulefem.batch.findings import Findings, Grid, Table
from joulefem.batch.functions import sweep
from joulefem.batch.place import place_of
from joulefem.batch.results import SweepResult
from joulefem.batch.sweep import open_sweep
from joulefem.postprocess import units
from joulefem.postprocess.run import Run

if TYPE_CHECKING:
    from joulefem.postprocess.vawt.energy import Control, Weibull
    from joulefem.postprocess.vawt.energy_report import Rotor

_FASTEST_WIND = 150.0
_SHAPES = (0.5, 20.0)


class Energy(Findings):
    """`table` has a row for each rotor and basis, and `power_curve` their power over the wind."""

    def __init__(self, rotors: "Sequence[Rotor]", site: "Weibull", folder: Path | None) -> None:
        from joulefem.postprocess.vawt import energy_report

        self.folder, self._names = folder, [rotor.name for rotor in rotors]
        self.table = Table.of_rows([energy_report.energy_row(rotor, site) for rotor in rotors])
        curves = [row for rotor in rotors for row in energy_report.curve_rows(rotor)]
        self.power_curve = Table.of_rows(curves)

    def _shown(self) -> tuple[str, Grid]:
        yields = self.table["annual_energy_J"].tolist()
        texts = (f"{units.shown('annual_energy_J', value)} a year" for value in yields)
        rows = [[name, text] for name, text in zip(self._names, texts, strict=True)]
        wind = self.table["mean_wind_speed_m_s"][0]
        return f"Annual energy at a mean wind of {wind:.4g} m/s", [["rotor", "energy"], *rows]


def energy(
    source: SweepResult | CaseLike,
    mean_wind: Any,
    *,
    shape: float = 2.0,
    cut_in: Any = "3 m/s",
    cut_out: Any = "25 m/s",
    rated_power: Any = None,
    rotor_speed: Any = None,
    tip_speed_ratios: Iterable[float] | None = None,
    out: PathLike | None = None,
    jobs: int = 1,
    plots: bool = True,
) -> Energy:
    """From a sweep over operation.tip_speed_ratio or its folder, at a site with Weibull winds.

    A case is first swept over `tip_speed_ratios`, with `out` and `jobs`.
    """
    with voice.errors_worded():
        site, control = _conditions(mean_wind, shape, cut_in, cut_out, rated_power, rotor_speed)
    if tip_speed_ratios is not None and not (isinstance(source, SweepResult) or folder_in(source)):
        if (model := draft_of(source).model.name) != "vawt":
            raise InputError(f'the case is of model "{model}"; give one of "vawt"')
        ratios = {"operation.tip_speed_ratio": tip_speed_ratios}
        source = sweep(source, ratios, out=out, jobs=jobs, plots=plots)
    elif tip_speed_ratios is not None or out is not None:
        raise InputError("tip_speed_ratios and out go with a case, and not with a sweep")
    elif not (isinstance(source, SweepResult) or folder_in(source) or voice.is_command()):
        raise InputError("give a sweep or its folder, or a case with tip_speed_ratios=[...]")
    from joulefem.postprocess.vawt import energy_report

    with (place := place_of(source)).opened(keep=False) as root:
        members = open_sweep(root)
        if members.model != "vawt":
            raise InputError(f'{root} is a sweep of model "{members.model}"; name one of "vawt"')
        folders = dict.fromkeys(members.folders)
        runs = [Run(path) for path in folders if claim.is_done(path)]
        if not runs:
            raise InputError(f"{root} has no finished case; go on with `joulefem sweep {root}`")
        rotors = energy_report.rotors_of(runs, control)
        warnings = list(energy_report.warnings_of(runs, rotors, site))
        if left_out := len(folders) - len(runs):
            warnings.append(f"{left_out} unfinished case(s) are left out; see `joulefem status`")
        if place.folder:
            with claim.locked(root):
                folder = RunFolder(root)
                energy_report.write_energy(folder, members.name, rotors, site, warnings, plots)
    found = Energy(rotors, site, place.folder)
    found.warnings = [voice.worded(text, None if place.folder else root) for text in warnings]
    for text in found.warnings:
        voice.warn(text)
    return found


def _conditions(
    mean_wind: Any, shape: float, cut_in: Any, cut_out: Any, rated_power: Any, rotor_speed: Any
) -> "tuple[Weibull, Control]":
    from joulefem.postprocess.vawt.energy import Control, Weibull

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
    return site, control


def _read(option: str, given: Any, unit: str, example: str, **bounds: float) -> float:
    try:
        return read_quantity(plain(given), unit, example, **bounds)
    except ValueError as error:
        raise InputError(f'--{option} "{given}" {error}') from None
