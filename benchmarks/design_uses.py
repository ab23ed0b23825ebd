"""The optimisations and the surrogate of docs/design.md, each checked by other means."""

import subprocess
import sys
import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from harness import ROOT, options, print_header, print_row

import joulefem
from joulefem.base.reading.file import InputFile
from joulefem.base.tables import read_table, write_table
from joulefem.base.units import split_quantity
from joulefem.postprocess.reports.optimization_report import Record

EXAMPLES = ROOT / "joulefem/examples"
Finding = tuple[str, str, str, bool]
"""What was found, the value, what it is held against, and whether it holds."""


def call(*words: object) -> None:
    command = [sys.executable, "-m", "joulefem", *map(str, words), "--no-plots"]
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)


def optimize(case: Path, out: Path, goal: str, *vary: str, require: str = "") -> tuple[dict, int]:
    """The best design's values and results, and the number of solves."""
    words = [
        goal,
        *(f"--vary={text}" for text in vary),
        *([f"--require={require}"] * bool(require)),
    ]
    call("optimize", case, *words, "--out", out)
    record = Record.read(out)
    best = record.designs[record.best]
    results = joulefem.open_run(out / best.folder).results
    return best.values | results, sum(bool(design.folder) for design in record.designs)


def sweep(case: Path, out: Path, *words: str) -> dict[str, np.ndarray]:
    call("sweep", case, *words, "--out", out)
    return read_table(out / "results.csv")


def fingers(out: Path) -> Iterator[Finding]:
    case = EXAMPLES / "pv-fingers.toml"
    best, solves = optimize(case, out / "best", "--maximize=efficiency", "fingers.pitch=0.5:6 mm")
    scan = sweep(case, out / "scan", "--vary=fingers.pitch=1.5:3.5 mm:9")
    top = scan["efficiency"].argmax()
    yield (
        f"Finger pitch, {solves} solves",
        f"{best['efficiency']:.5%} at {best['fingers.pitch']}",
        f"best of a scan: {scan['efficiency'][top]:.5%} at {scan['fingers.pitch'][top]}",
        best["efficiency"] > 0.9999 * scan["efficiency"][top],
    )


def coil(out: Path) -> Iterator[Finding]:
    case = EXAMPLES / "transducer-design.toml"
    vary = "magnets.thickness=4:16 mm", "coils.layers=1:12", "load.resistance=0.2:20 ohm:log"
    goal, mass = "--maximize=output_power_W", "magnet_mass_kg<=0.5"
    best, solves = optimize(case, out / "best", goal, *vary, require=mass)
    thickness = 0.5 / (7500 * 56 * 0.012**2)
    matched = ("--set=load.type=matched", "--set=load.resistance=", "--vary=coils.layers=7:12:6")
    scan = sweep(case, out / "scan", f"--set=magnets.thickness={thickness} m", *matched)
    top = scan["output_power_W"].argmax()
    yield (
        f"Coil, {solves} solves",
        f"{best['output_power_W']:.3f} W from {best['magnet_mass_kg']:.5f} kg, "
        f"{best['coils.layers']} layers",
        f"best of a scan with matched loads: {scan['output_power_W'][top]:.3f} W, "
        f"{scan['coils.layers'][top]:.0f} layers",
        best["output_power_W"] > 0.999 * scan["output_power_W"][top],
    )
    reactance = 2 * np.pi * best["frequency_Hz"] * best["inductance_H"]
    impedance = np.hypot(best["resistance_ohm"], reactance)
    holds = abs(split_quantity(best["load.resistance"])[0] / impedance - 1) < 0.02
    yield (
        "Its load",
        best["load.resistance"],
        f"the winding's impedance, {impedance:.4f} ohm",
        holds,
    )


def recovered(best: dict, truth: dict[str, str], solves: int) -> Iterator[Finding]:
    for key, value in truth.items():
        error = split_quantity(best[key])[0] / split_quantity(value)[0] - 1
        yield f"{key}, {solves} solves", f"{best[key]} ({error:+.2%})", value, abs(error) < 0.02


def pv_calibration(out: Path) -> Iterator[Finding]:
    case = EXAMPLES / "pv-calibrate.toml"
    assert "20 us" in InputFile.read(EXAMPLES / "pv-calibrate-iv.csv").text()
    keys = {
        "layers.1.electron_lifetime": ("20 us", "1:300 us:log"),
        "circuit.series_resistance": ("1.2 ohm*cm^2", "0:4 ohm*cm^2"),
        "circuit.shunt_resistance": ("600 ohm*cm^2", "100:10000 ohm*cm^2:log"),
    }
    vary = [f"{key}={span}" for key, (_, span) in keys.items()]
    best, solves = optimize(case, out, "--minimize=measured_current_rmse_A_m2", *vary)
    yield from recovered(best, {key: value for key, (value, _) in keys.items()}, solves)


def battery_calibration(out: Path) -> Iterator[Finding]:
    """The measurement is a run at fine resolution, with noise of 0.5 mV."""
    keys = {
        "bpx.positive_electrode.particle_radius": ("7 um", "2:12 um"),
        "bpx.negative_electrode.particle_radius": ("4 um", "2:12 um"),
    }
    truth = {key: value for key, (value, _) in keys.items()}
    case = out / "cell.toml"
    if not case.exists():
        known = joulefem.load_case(
            EXAMPLES / "battery.toml", truth | {"numerics.resolution": "fine"}
        )
        series = joulefem.run(known, out / "truth", plots=False, force=True).tables["timeseries"]
        times = np.arange(5.0, 3000, 10)
        volts = np.interp(times, series["time_s"], series["voltage_V"])
        noise = np.random.default_rng(0).normal(0, 5e-4, len(times))
        write_table(out / "measured.csv", {"time_s": times, "voltage_V": volts + noise})
        case.write_text('measurement = "measured.csv"\n' + (EXAMPLES / "battery.toml").read_text())
    vary = [f"{key}={span}" for key, (_, span) in keys.items()]
    best, solves = optimize(case, out / "best", "--minimize=measured_voltage_rmse_V", *vary)
    yield from recovered(best, truth, solves)


def surrogate(out: Path) -> Iterator[Finding]:
    """Each sweep's surrogate against full solves at random values, which none has seen."""
    case, temperatures = EXAMPLES / "pv.toml", "--vary=temperature=0:60 degC"
    sweeps = {
        "5 × 8 grid, denser near the surface": (
            temperatures + ":5",
            "--vary=water.depth=0,1,3,8,20,40,70,100 cm",
        ),
        "5 × 8 grid of equal steps": (temperatures + ":5", "--vary=water.depth=0:100 cm:8"),
    }
    unseen = (temperatures, "--vary=water.depth=0.3:100 cm:log", "--samples=25", "--seed=7")
    solved = sweep(case, out / "unseen", *unseen)
    for number, (title, words) in enumerate(sweeps.items()):
        sweep(case, folder := out / f"sweep{number}", *words)
        call("surrogate", folder, "--result=pmax_W_m2")
        model = joulefem.open_surrogate(folder)
        points = zip(*(solved[key] for key in model.keys), strict=True)
        powers, warned = [], []
        for point in points:
            with warnings.catch_warnings(record=True, action="always") as caught:
                powers.append(model.predict(dict(zip(model.keys, point, strict=True)))["pmax_W_m2"])
            warned.append(bool(caught))
        errors = np.abs(powers / solved["pmax_W_m2"] - 1)
        unwarned = errors[~np.array(warned)].max()
        yield (
            f"Surrogate of a {title}",
            f"{errors.max():.2%} at worst; {unwarned:.3%} but for {sum(warned)} with a warning",
            f"{len(errors)} full solves; its own estimate is {model.errors['pmax_W_m2']:.2%} rms",
            unwarned < 0.005 and (number > 0 or not any(warned)),
        )


def main() -> None:
    uses = {f.__name__: f for f in (fingers, coil, pv_calibration, battery_calibration, surrogate)}
    parser = options(__doc__)
    parser.add_argument("uses", nargs="*", default=list(uses), help=", ".join(uses))
    parser.add_argument("--out", type=Path, help="keep the runs here, and reuse them")
    arguments, failed = parser.parse_args(), False
    print_header("Use", "Found", "Against", "")
    with tempfile.TemporaryDirectory() as scratch:
        for name in arguments.uses:
            for *texts, holds in uses[name]((arguments.out or Path(scratch)) / name):
                print_row(*texts, "" if holds else "MISSED")
                failed |= not holds
    raise SystemExit(failed)


if __name__ == "__main__":
    main()
