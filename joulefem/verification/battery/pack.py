"""3D heat and packs against closed forms, the plain heat solver and the single cell."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from mpi4py import MPI
from scipy import optimize, special

from joulefem.base.checks import Check, Measurement
from joulefem.base.job import scratch_job
from joulefem.fem.mesh import Domain, read_mesh
from joulefem.geometries.battery.cell_parts import ELECTRODES, NEGATIVE_TAB, POSITIVE_TAB
from joulefem.solvers.battery.case.keys import Case
from joulefem.solvers.battery.case.thermal import REGIONS
from joulefem.solvers.battery.pack.heat import PackHeat
from joulefem.solvers.battery.pack.meshes import BODY_MESH, mesh_body
from joulefem.solvers.heat.conduction import Conduction
from joulefem.solvers.heat.modes import LinearBody, find_modes
from joulefem.solvers.heat.parameters import Cooling, Solid, Wound
from joulefem.verification.battery.small_cases import COARSE, Trial, run_trial, trial_case

_RADIUS, _HEIGHT = 10.5e-3, 70e-3
_CYLINDER = {"model": "3d", "shape": "cylinder", "diameter": "21 mm", "height": "70 mm"}
_POUCH = {"model": "3d", "shape": "pouch", "width": "50 mm", "height": "80 mm", "thickness": "6 mm"}
_TERMS = 60


def _body(case: Case) -> Domain:
    with scratch_job() as job:
        mesh_body(case, job)
        return read_mesh(job.mesh_file(BODY_MESH), MPI.COMM_SELF)


def _gap(first: Trial, second: Trial, name: str, factor: float = 1) -> float:
    """The greatest difference of two runs, whose steps may end a moment apart."""
    gaps = []
    for step in np.unique(first.column("step")):
        (time, values), (other_time, others) = (
            np.array([run.column("time_s"), run.column(name)])[:, run.column("step") == step]
            for run in (first, second)
        )
        along, other_along = ((t - t[0]) / np.ptp(t) for t in (time, other_time))
        gaps.append(np.abs(values - np.interp(along, other_along, others) / factor).max())
    return float(max(gaps))


def heated_cylinder() -> Iterator[Measurement]:
    """The cell's own mesh, all of one wound solid, against the series of Bessel functions."""
    across, along, capacity, source, on_side, on_ends = 0.8, 25.0, 2.2e6, 2e5, 60.0, 400.0
    body = LinearBody(_body(trial_case("Rest for 1 s", thermal=_CYLINDER)))
    solids = dict.fromkeys(REGIONS, Solid(Wound(across, along), capacity))
    load = source * body.volume_load(*REGIONS)
    modes = find_modes(
        *body.matrices(solids, {"side": on_side, "top": on_ends, "bottom": on_ends}), [load]
    )
    x, y, z = body.space.tabulate_dof_coordinates().T

    biot, half = on_side * _RADIUS / across, _HEIGHT / 2
    brackets = zip(
        np.r_[0, special.jn_zeros(1, _TERMS - 1)], special.jn_zeros(0, _TERMS), strict=True
    )
    a = np.array(
        [optimize.brentq(lambda a: a * special.j1(a) - biot * special.j0(a), *b) for b in brackets]
    )
    b = math.pi * np.arange(_TERMS) + 1
    for _ in range(200):  # of b tan b = Bi
        b = math.pi * np.arange(_TERMS) + np.arctan(on_ends * half / along / b)
    radial = special.j0(np.outer(np.hypot(x, y) / _RADIUS, a))
    radial *= 2 * special.j1(a) / (a * (special.j0(a) ** 2 + special.j1(a) ** 2))
    axial = np.cos(np.outer(z / half - 1, b)) * 4 * np.sin(b) / (2 * b + np.sin(2 * b))
    rates = np.add.outer(across * (a / _RADIUS) ** 2, along * (b / half) ** 2) / capacity
    for time in (30, 300, 30000):
        exact = ((radial @ (-np.expm1(-rates * time) / rates)) * axial).sum(1) * source / capacity
        found = modes.shapes @ (load @ modes.shapes * -np.expm1(-modes.rates * time) / modes.rates)
        error = float(np.abs(found - exact).max() / exact.max())
        yield Measurement(f"greatest error at a node over the rise, after {time} s", error, 0, 5e-4)


def modes_against_plain_form() -> Iterator[Measurement]:
    """A warm pouch with hot tabs on a cold plate, in implicit Euler steps of growing length."""
    plate = {"face": "front", "heat_transfer_coefficient": "300 W/m^2/K", "temperature": "10 degC"}
    thermal = _POUCH | {
        "heat_transfer_coefficient": "15 W/m^2/K",
        "tabs": {"resistance": "1 mohm"},
        "cooling": [plate],
    }
    case = trial_case(
        "Rest for 1 s", thermal=thermal, initial_temperature="40 degC", numerics=COARSE
    )
    heat, start = PackHeat(case, _body(case)), case.conditions.initial_temperature
    cooling = {face: Cooling(heat.ambient, 15.0) for face in heat.areas}
    plain = Conduction(
        heat.domain, heat.solids, cooling | {"front": Cooling(283.15, 300)}, start, 2
    )
    plain.heat({ELECTRODES: 8.0, POSITIVE_TAB: 0.25, NEGATIVE_TAB: 0.25})
    fields, gaps = heat.uniform(start)[None], []
    for step in (3.0, 30.0, 300.0):
        plain.advance(step)
        fields = heat.advance(step, fields, np.array([8.0]), np.array([0.5]))
        gaps.append(np.abs(heat.at_nodes(fields)[0] - plain.temperature.x.array).max())
    removed = sum(sum(plain.outflow(face)) for face in heat.areas)
    plain.close()
    yield Measurement("greatest difference at a node, K", float(max(gaps)), 0, 1e-3)
    yield Measurement("heat removed, W", heat.outflow(fields)[0], removed, 1e-4)


def good_conductor_is_lumped() -> Iterator[Measurement]:
    steps, perfect = ("Discharge at 2C until 2.8 V", "Rest for 10 minutes"), "1e5 W/m/K"
    cooled = {"heat_transfer_coefficient": "10 W/m^2/K"}
    conducting: dict[str, Any] = {
        **dict.fromkeys(("conductivity_across", "conductivity_along", "gap_conductivity"), perfect),
        "can": {"conductivity": perfect},
    }
    changes = {
        "cell": {"external_surface_area": f"{2 * math.pi * _RADIUS * (_RADIUS + _HEIGHT)} m^2"},
        "positive_electrode": {"entropic_change_coefficient": "3e-4 * (x - 0.6)"},
    }
    one = run_trial(*steps, thermal={"model": "lumped"} | cooled, bpx=changes)
    del changes["cell"]
    other = run_trial(*steps, thermal=_CYLINDER | cooled | conducting, bpx=changes)
    hot_spot = other.solution.results["hot_spot_temperature_K"]
    highest = one.column("temperature_K").max()
    assert isinstance(hot_spot, float)
    yield Measurement("greatest difference, K", _gap(one, other, "temperature_K"), 0, 0.05)
    yield Measurement("rise of the hot spot, K", hot_spot - 298.15, highest - 298.15, 0.05)
    yield Measurement("greatest difference of voltage, V", _gap(one, other, "voltage_V"), 0, 5e-4)


def identical_cells_are_one() -> Iterator[Measurement]:
    """Two groups of three, against one cell at its share of the current and of the power."""
    thermal = _CYLINDER | {
        "heat_transfer_coefficient": "20 W/m^2/K",
        "tabs": {"resistance": "3 mohm"},
    }

    def run(parallel: int, cells: int, **pack: Any) -> Trial:
        steps = (
            f"Discharge at {8 * parallel} A for 10 minutes",
            f"Discharge at {20 * cells} W until 3.2 V",
            "Hold at 3.6 V until C/5",
        )
        return run_trial(*steps, thermal=thermal, numerics=COARSE, **pack)

    one, pack = run(1, 1), run(3, 6, pack={"series": 2, "parallel": 3})
    # The tolerances are those of a straight line between two rows, at this resolution.
    yield Measurement("difference of voltage, V", _gap(one, pack, "voltage_V", 2), 0, 6e-4)
    yield Measurement("difference of current, A", _gap(one, pack, "current_A", 3), 0, 2e-2)
    yield Measurement("difference of temperature, K", _gap(one, pack, "temperature_K"), 0, 4e-2)
    ratio = pack.column("time_s")[-1] / one.column("time_s")[-1]
    yield Measurement("ratio of the durations", ratio, 1, 1e-4)


def unequal_cells_in_air() -> Iterator[Measurement]:
    pack = {"series": 2, "parallel": 2, "initial_socs": [0.9, 0.7, 0.8, 0.85]}
    run = run_trial(
        *("Rest for 5 minutes", "Discharge at 2C until 3 V", "Hold at 3.8 V for 10 minutes"),
        thermal=_POUCH | {"air_speed": "0.3 m/s"},
        pack=pack,
        bpx={"positive_electrode": {"entropic_change_coefficient": "3e-4 * (x - 0.6)"}},
        numerics=COARSE,
    )
    yield from run.balances()
    voltages = run.tables["cells"]["voltage_V"].reshape(-1, 2)
    yield Measurement("voltage between parallel cells, V", np.ptp(voltages, axis=1).max(), 0, 1e-4)


CHECKS = [
    Check("3D heat: a heated cylinder against its series", heated_cylinder),
    Check("3D heat: modes against the plain UFL form", modes_against_plain_form),
    Check("3D heat: a good conductor against the lumped cell", good_conductor_is_lumped),
    Check("pack: identical cells against one", identical_cells_are_one),
    Check("pack: balances of unequal cells in air", unequal_cells_in_air),
]
