import math

import gmsh
import numpy as np
import pytest

from joulefem.base.errors import SolverError
from joulefem.base.job import scratch_job
from joulefem.fem.mesh import read_mesh
from joulefem.geometries.session import gmsh_model, set_mesh_options
from joulefem.solvers.heat.conduction import Conduction
from joulefem.solvers.heat.parameters import Cooling, Solid, Wound
from joulefem.solvers.heat.physics import convection
from joulefem.verification.heat.checks import wall


def slab(solid, back, front, cells=20):
    side = [np.array([0, 0.1])]
    domain = wall([side, side, [np.linspace(0, 0.01, cells + 1)]])
    return Conduction(domain, {"layer_0": solid}, {"back": back, "front": front}, temperature=350)


def test_a_wound_cylinder_conducts_across_its_sheets():
    radius, height, across, h, power = 9e-3, 3e-3, 0.8, 40.0, 0.2
    with scratch_job() as job:
        with gmsh_model(job.mesh_path):
            gmsh.model.occ.addCylinder(0, 0, 0, 0, 0, height, radius)
            gmsh.model.occ.synchronize()
            gmsh.model.addPhysicalGroup(3, [1], name="roll")
            gmsh.model.addPhysicalGroup(2, [1], name="side")
            set_mesh_options(MeshSizeMax=radius / 10)
            gmsh.model.mesh.generate(3)
        domain = read_mesh(job.mesh_path, job.comm)
    solids = {"roll": Solid(Wound(across, along=30))}
    body = Conduction(domain, solids, {"side": Cooling(300, h)}, temperature=300, degree=2)
    body.heat({"roll": power})
    body.settle()
    surface = power / (h * 2 * math.pi * radius * height)
    mean_within = power / (8 * math.pi * across * height)
    # Flat facets leave 1 %; conducting along the sheets would leave a fortieth of the rise.
    assert body.mean("roll") - 300 - surface == pytest.approx(mean_within, rel=0.015)
    assert sum(body.outflow("side")) == pytest.approx(power, rel=1e-8)


def test_a_quenched_slab_decays_at_its_slowest_mode():
    body = slab(Solid((50, 50, 2.0), heat_capacity=2e6), Cooling(300), Cooling(300, 1e9))
    excess = []
    for _ in range(200):
        body.advance(0.5)
        excess.append(body.mean("layer_0") - 300)
    rate = 2.0 / 2e6 * (math.pi / 0.02) ** 2
    assert excess[-1] == pytest.approx(50 * 8 / math.pi**2 * math.exp(-rate * 100), rel=3e-3)


def test_stored_heat_is_what_went_in_less_what_left():
    body = slab(Solid(2.0, heat_capacity=2e6), Cooling(300, 10), Cooling(300, 5, 2, 0.9))
    body.heat({"layer_0": 30.0})
    body.advance(20.0)  # the first step is implicit Euler's, whose balance is exact
    leaving = sum(body.outflow("back")) + sum(body.outflow("front"))
    stored = 2e6 * body.volumes["layer_0"] * (body.mean("layer_0") - 350)
    assert stored == pytest.approx(20 * (30 - leaving), rel=1e-6)


def test_cooling_changes_between_solves():
    body = slab(Solid(2.0), Cooling(300), Cooling(300, 10))
    body.heat({"layer_0": 5.0})
    body.settle()
    body.cool("front", Cooling(280, 1000))
    body.settle()
    assert body.extremes() == pytest.approx((280.5, 280.5 + 500 * 0.01 / 4))


def test_a_heated_body_with_no_cooling_has_no_steady_state():
    body = slab(Solid(2.0), Cooling(300), Cooling(300))
    body.heat({"layer_0": 5.0})
    with pytest.raises(SolverError, match="some face is cooled"):
        body.settle()


def test_air_has_its_tabulated_properties():
    air = convection.air(300)
    found = air.conductivity, air.kinematic_viscosity, air.prandtl
    assert found == pytest.approx((0.0263, 1.57e-5, 0.707), rel=0.01)


def test_convection_has_the_size_of_the_customary_rules_for_air():
    air = convection.air(300)
    assert convection.buoyant_on_plate(air, 0.3) == pytest.approx(1.42 / 0.3**0.25, rel=0.1)
    assert convection.forced_on_plate(air, 0.01, 0.02) == pytest.approx(3.9 * 0.5**0.5, rel=0.03)
    speeds = np.r_[0, np.geomspace(1e-6, 100, 200)]
    for fluid in (air, convection.water(277)):
        coefficients = [convection.forced_on_plate(fluid, speed, 0.04) for speed in speeds]
        assert coefficients[0] > 0
        assert (np.diff(coefficients) >= 0).all()


@pytest.mark.parametrize("rayleigh", [1e4, 1e5, 1e6, 1e7])
def test_free_convection_is_near_churchill_and_chu_s_law_for_all_rayleigh_numbers(rayleigh):
    air, length = convection.air(300), 0.1
    rise = rayleigh * air.kinematic_viscosity**2 / (9.81 / 300 * length**3 * air.prandtl)
    nusselt = convection.buoyant_on_plate(air, length) * rise**0.25 * length / air.conductivity
    root = 0.825 + 0.387 * rayleigh ** (1 / 6) / (1 + (0.492 / air.prandtl) ** (9 / 16)) ** (8 / 27)
    assert nusselt == pytest.approx(root**2, rel=0.08)
