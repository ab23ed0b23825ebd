"""The transducer's figures."""

import numpy as np
from matplotlib.patches import Circle
from matplotlib.ticker import MaxNLocator

from joulefem.postprocess.figure import SKETCH, Canvas, Figure
from joulefem.postprocess.magnetics.analysis import CURVES
from joulefem.postprocess.magnetics.rotor_view import draw_poles, draw_rotor
from joulefem.postprocess.magnetics.sketch import sketch
from joulefem.postprocess.magnetics.symmetry import half_poles
from joulefem.postprocess.plots import COLOURS, chart
from joulefem.postprocess.run import Run
from joulefem.postprocess.units import unit_of


def figures(run: Run) -> list[Figure]:
    ride = [Figure("ride.png", "Speed, power and harvested energy over the ride.", _draw_ride)]
    return [
        Figure(SKETCH, "The magnets and coils.", sketch),
        Figure(
            "rotor.png",
            "Flux density on the rotor, with field lines and the coils. The scale stops short of "
            "the peaks on the magnets' edges.",
            draw_rotor,
            opengl=True,
        ),
        Figure("poles.png", "The same from outside the rim, close up.", draw_poles, opengl=True),
        Figure(
            "air_gap.png",
            "Axial flux density in the first layer of wire at t = 0, with the outermost and "
            "innermost turn of each coil.",
            _draw_air_gap,
        ),
        Figure(
            "waveforms.png",
            "One electrical period in the steady state; the dashed line is the mean torque.",
            _draw_waveforms,
            curve=CURVES[0],
        ),
        Figure("spectrum.png", "Harmonics. By symmetry the even ones are zero.", _draw_spectrum),
        Figure("power_flow.png", "Where the shaft's mean power goes.", _draw_power_flow),
        *(ride if "energy_harvested_J" in run.results else []),
    ]


def _draw_air_gap(run: Run, canvas: Canvas) -> None:
    details, half = run.details, run.field("air_gap").triangulate()
    poles, peak = details["poles"], np.abs(half["axial_flux_density_T"]).max()
    corners, levels = half.cells.reshape(-1, 4)[:, 1:], np.linspace(-peak, peak, 42)
    views = (range(2 * poles), range(-3, min(3, 2 * poles - 3)))
    with chart(canvas, 1, 2, size=(9, 5.6), width_ratios=(5, 3)) as panels:
        for axes, shown in zip(panels, views, strict=True):
            copies = half_poles(half, poles, shown)
            x, y, _ = 1e3 * np.concatenate([copy.points for copy in copies]).T
            cells = np.concatenate([corners + k * half.n_points for k in range(len(copies))])
            bz = np.concatenate([copy["axial_flux_density_T"] for copy in copies])
            filled = axes.tricontourf(x, y, cells, bz, levels=levels, cmap="RdBu_r")
            for pole in {(k + 1) // 2 % poles for k in shown}:
                centre = 1e3 * details["coil_ring_radius_m"] * np.exp(2j * np.pi * pole / poles)
                for radius in 1e3 * np.array(details["turn_radii_m"])[[0, -1]]:
                    axes.add_patch(Circle((centre.real, centre.imag), radius, fill=False, lw=0.5))
            axes.set(xlabel="x (mm)", ylabel="y (mm)", aspect="equal")
            axes.grid(False)
        bar = panels[0].figure.colorbar(filled, ax=panels, label="$B_z$ (T)", shrink=0.85)
        bar.set_ticks([t for t in MaxNLocator(7).tick_values(-peak, peak) if abs(t) <= peak])


def _draw_waveforms(run: Run, canvas: Canvas) -> None:
    wave = run.tables["waveform"]
    unit = {name: unit_of(name, column) for name, column in wave.items()}
    unit["load_voltage_V"] = unit["emf_V"]
    wave = {name: unit[name].of(column) for name, column in wave.items()}
    time, mean = wave["time_s"], unit["torque_N_m"].of(run.results["torque_mean_N_m"])
    with chart(canvas, 2, 2, size=(9, 5.6), sharex=True) as ((flux, volts), (current, torque)):
        flux.plot(time, wave["flux_linkage_Wb"])
        volts.plot(time, wave["emf_V"], label="EMF")
        volts.plot(time, wave["load_voltage_V"], label="Load")
        volts.legend(loc="lower left")
        current.plot(time, wave["current_A"])
        torque.plot(time, wave["torque_N_m"])
        torque.axhline(mean, color=COLOURS[-1], linestyle="--", lw=1)
        flux.set_ylabel(unit["flux_linkage_Wb"].label("Flux linkage"))
        volts.set_ylabel(unit["emf_V"].label("Voltage"))
        current.set_ylabel(unit["current_A"].label("Winding current"))
        torque.set_ylabel(unit["torque_N_m"].label("Braking torque"))
        for axes in (current, torque):
            axes.set_xlabel(unit["time_s"].label("Time"))


def _draw_spectrum(run: Run, canvas: Canvas) -> None:
    harmonics = run.tables["harmonics"]
    orders, fundamental = harmonics["order"], run.results["frequency_Hz"]
    with chart(canvas, 1, 2, size=(9, 3.8)) as panels:
        for axes, name, label in zip(
            panels, ("emf_V", "current_A"), ("EMF", "Current"), strict=True
        ):
            axes.bar(orders, harmonics[name], width=1.2, log=True)
            # Further down, what shows is the mesh's error.
            axes.set_ylim(3e-4 * harmonics[name].max(), 2 * harmonics[name].max())
            axes.set(xlabel=f"Multiple of {fundamental:.4g} Hz", xticks=orders[::2])
            axes.set(ylabel=f"{label} amplitude ({name[-1]})")
            axes.set_title(f"Distortion {100 * run.results[name[:-2] + '_thd']:.2g} %", fontsize=11)


def _draw_power_flow(run: Run, canvas: Canvas) -> None:
    results = run.results
    shaft = left = results["shaft_power_W"]
    bars = [("shaft", 0.0, shaft, COLOURS[0])]
    for name, loss in results.items():
        if name.endswith("_loss_W"):
            left -= loss
            bars.append((name.removesuffix("_W").replace("_", " "), left, loss, COLOURS[1]))
    bars.append(("output", 0.0, results["output_power_W"], COLOURS[2]))
    names, starts, powers, colours = zip(*bars, strict=True)
    with chart(canvas, size=(8, 1.2 + 0.5 * len(bars))) as axes:
        drawn = axes.barh(names, powers, left=starts, color=colours)
        axes.bar_label(drawn, [f"{p:.3g} W ({100 * p / shaft:.1f} %)" for p in powers], padding=4)
        axes.set(xlabel="Power (W)", xlim=(0, 1.35 * shaft))
        axes.invert_yaxis()


def _draw_ride(run: Run, canvas: Canvas) -> None:
    ride, wheel = run.tables["ride"], run.details["wheel_radius_m"]
    seconds, joules = (unit_of(name, ride[name]) for name in ("time_s", "energy_harvested_J"))
    time = seconds.of(ride["time_s"])
    with chart(canvas, 3, 1, size=(8, 6.5), sharex=True) as (speed, power, energy):
        speed.plot(time, ride["speed_rad_s"] * (3.6 * wheel if wheel else 30 / np.pi))
        speed.set(ylabel="Road speed (km/h)" if wheel else "Speed (rpm)")
        power.plot(time, ride["shaft_power_W"], label="Shaft")
        power.plot(time, ride["output_power_W"], label="Output")
        power.set(ylabel="Power (W)")
        power.legend(loc="lower right", bbox_to_anchor=(1, 0.97), ncols=2)
        energy.plot(time, joules.of(ride["energy_harvested_J"]))
        energy.set(xlabel=seconds.label("Time"), ylabel=joules.label("Harvested energy"))
