"""The power curves and annual energy of the rotors in a sweep: tables, figures and a page."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from joulefem.base.files import write_text
from joulefem.base.folder import RunFolder
from joulefem.base.tables import write_table
from joulefem.postprocess import labels
from joulefem.postprocess.reports.run_report import drawn, opening_of, render
from joulefem.postprocess.run import Run
from joulefem.postprocess.vawt import analysis
from joulefem.postprocess.vawt.analysis import STEADIER, uncertainties
from joulefem.postprocess.vawt.energy import YEAR_S, Control, PowerCurve, Weibull

TWO_DIMENSIONAL, ESTIMATED = "2D", "real-rotor estimate"
_BASES = {TWO_DIMENSIONAL: "power_coefficient", ESTIMATED: "estimated_real_power_coefficient"}
# Runs that differ only in these keys are operating points of one rotor.
_OF_A_POINT = ("operation.", "wind.speed", "numerics.snapshots", "report.")
_POINTS_ON_CURVE, _MOST_DRAWN = 101, 7


@dataclass(frozen=True)
class Rotor:
    values: dict[str, Any]
    """The keys in which it differs from the sweep's other rotors."""
    basis: str
    curve: PowerCurve
    raised: PowerCurve | None = None
    """With each point higher by its uncertainty, if all have one."""
    run: Run | None = None
    """One of its operating points."""

    @property
    def name(self) -> str:
        keys = (f"{key} = {labels.as_printed(value)}" for key, value in self.values.items())
        return ", ".join([*keys, self.basis])


def rotors_of(runs: Sequence[Run], control: Control) -> list[Rotor]:
    """Each rotor among the finished runs: in 2D, and by the estimate where the case asks for it."""
    groups: dict[str, tuple[dict[str, Any], list[Run]]] = {}
    for run in runs:
        inputs = {k: v for k, v in run.summary["inputs"].items() if not k.startswith(_OF_A_POINT)}
        groups.setdefault(repr(sorted(inputs.items())), (inputs, []))[1].append(run)
    designs = [inputs for inputs, _ in groups.values()]
    keys = dict.fromkeys(key for inputs in designs for key in inputs)
    varied = [key for key in keys if len({repr(inputs.get(key)) for inputs in designs}) > 1]
    return [
        Rotor(
            {key: inputs.get(key) for key in varied},
            basis,
            _curve(members, result, control),
            _curve(members, result, control, True) if all(map(uncertainties, members)) else None,
            members[0],
        )
        for inputs, members in groups.values()
        for basis, result in _BASES.items()
        if all(result in run.results for run in members)
    ]


def _curve(runs: list[Run], result: str, control: Control, is_raised: bool = False) -> PowerCurve:
    coefficients: dict[float, dict[float, float]] = {}
    for run in sorted(runs, key=lambda run: run.results["revolutions"]):  # the longest counts
        speed, ratio = run.details["wind_speed_m_s"], run.details["tip_speed_ratio"]
        value = run.results.get(STEADIER[result], run.results[result])
        value += uncertainties(run).get(result, 0.0) if is_raised else 0.0
        coefficients.setdefault(speed, {})[ratio] = value
    details = runs[0].details
    per_speed_cubed = details["wind_power_W"] / details["wind_speed_m_s"] ** 3
    return PowerCurve(details["radius_m"], per_speed_cubed, coefficients, control)


def warnings_of(runs: Sequence[Run], rotors: Sequence[Rotor], site: Weibull) -> Iterator[str]:
    if unsettled := [run for run in runs if not run.results["settled"]]:
        yield (
            f"{len(unsettled)} of {len(runs)} cases have not settled, such as "
            f"{unsettled[0].folder}; their power is uncertain, so give them more revolutions"
        )
    if others := [run for run in runs if len(run.warnings) > (not run.results["settled"])]:
        yield f"{len(others)} case(s) have other warnings, such as {others[0].folder}; read them"
    if any("domain.width" in run.summary["inputs"] for run in runs):
        yield "the energy includes the channel's blockage; for a site, sweep without [domain]"
    for rotor in rotors:
        yield from (f"{rotor.name}: {doubt}" for doubt in rotor.curve.doubts(site))


def energy_row(rotor: Rotor, site: Weibull) -> dict[str, Any]:
    curve, power = rotor.curve, rotor.curve.mean_power(site)
    best, ratio = max(
        (value, ratio) for points in curve.coefficients.values() for ratio, value in points.items()
    )
    rated, raised = curve.control.rated_power, rotor.raised
    spread = (raised.mean_power(site) - power) * YEAR_S if raised else None
    return rotor.values | {
        "basis": rotor.basis,
        "annual_energy_J": power * YEAR_S,
        "mean_power_W": power,
        "capacity_factor": power / rated if rated else None,
        "best_power_coefficient": best,
        "best_tip_speed_ratio": ratio,
        "mean_wind_speed_m_s": site.mean,
        "weibull_shape": site.shape,
        "annual_energy_uncertainty_J": spread,
    }


def curve_rows(rotor: Rotor) -> Iterator[dict[str, Any]]:
    curve = rotor.curve
    wind = np.linspace(0, curve.control.cut_out, _POINTS_ON_CURVE)
    for speed, power, ratio in zip(
        wind, curve.power(wind), curve.operating_point(wind)[0], strict=True
    ):
        yield rotor.values | {
            "basis": rotor.basis,
            "wind_speed_m_s": speed,
            "power_W": power,
            "rotor_speed_rad_s": ratio * speed / curve.radius if power else None,
        }


def write_energy(
    folder: RunFolder,
    name: str,
    rotors: Sequence[Rotor],
    site: Weibull,
    warnings: Sequence[str],
    plots: bool,
) -> None:
    rows = [energy_row(rotor, site) for rotor in rotors]
    curves = [row for rotor in rotors for row in curve_rows(rotor)]
    for file, table in (("energy.csv", rows), ("power_curve.csv", curves)):
        write_table(folder.own(file), {key: [row[key] for row in table] for key in table[0]})
    pictures = []
    folder.own("figures/energy.png").unlink(missing_ok=True)  # it may show another wind
    if plots:
        leading = sorted(rotors, key=lambda rotor: -rotor.curve.mean_power(site))[:_MOST_DRAWN]
        which = f", for the {_MOST_DRAWN} that yield most" * (len(rotors) > _MOST_DRAWN)
        caption = f"Power coefficient, power curve, and the winds that bring the energy{which}."
        pictures.append(drawn(folder, "energy.png", caption, partial(draw, leading, site)))
    best = max(zip(rotors, rows, strict=True), key=_rank)
    # The lines of one operating point give way to those of all.
    speeds = ", ".join(f"{speed:.4g}" for speed in sorted(best[0].curve.coefficients))
    ratios = [ratio for points in best[0].curve.coefficients.values() for ratio in points]
    lines = {
        "Wind": f"solved at {speeds} m/s",
        "Operation": f"tip speed ratios from {min(ratios):.4g} to {max(ratios):.4g}",
    }
    opening = best[0].run and opening_of(analysis, best[0].run, plots, **lines)
    page = render(
        "energy.html",
        name=name,
        site=site,
        control=rotors[0].curve.control,
        rows=list(zip(rotors, rows, strict=True)),
        opening=opening,
        best=best,
        is_estimated=any(rotor.basis == ESTIMATED for rotor in rotors),
        warnings=warnings,
        pictures=pictures,
    )
    write_text(folder.own("energy.html"), page)


def _rank(pair: tuple[Rotor, dict[str, Any]]) -> tuple[bool, float]:
    """An estimate for a real rotor leads, since 2D overpredicts."""
    return pair[0].basis == ESTIMATED, pair[1]["annual_energy_J"]


def draw(rotors: Sequence[Rotor], site: Weibull, path: Path) -> None:
    from joulefem.postprocess.plots import COLOURS, chart, legend_below

    edges = np.linspace(0, 1.05 * rotors[0].curve.control.cut_out, 1001)
    wind = (edges[1:] + edges[:-1]) / 2
    hours = site.share_between(edges) / np.diff(edges) * YEAR_S / 3600
    with chart(path, 1, 3, size=(11, 3.93)) as (left, middle, right):
        for rotor, colour in zip(rotors, COLOURS, strict=False):
            style = {"color": colour, "ls": "--" if rotor.basis == ESTIMATED else "-"}
            for speed, points in rotor.curve.coefficients.items():
                ratios, values = zip(*sorted(points.items()), strict=True)
                left.plot(ratios, values, marker="o", ms=4, **style)
                if len(rotor.curve.coefficients) > 1 and rotor.basis != ESTIMATED:
                    left.annotate(f" {speed:g} m/s", (ratios[-1], values[-1]), fontsize=8)
            power = rotor.curve.power(wind)
            middle.plot(wind, power, **style)
            right.plot(wind, power * hours / 1000, **style)
        left.set(xlabel="Tip speed ratio", ylabel="Power coefficient")
        middle.set(xlabel="Wind speed (m/s)", ylabel="Shaft power (W)")
        right.set(xlabel="Wind speed (m/s)", ylabel="Energy a year (kWh per m/s)")
        legend_below(left.figure, middle.lines, [rotor.name for rotor in rotors])
